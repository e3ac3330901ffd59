//go:build !purego

#include "textflag.h"

// func mode() Mode
TEXT ·mode(SB), NOSPLIT, $0-4
	STMXCSR ret+0(FP)
	RET

// func setMode(m Mode)
TEXT ·setMode(SB), NOSPLIT, $0-4
	LDMXCSR m+0(FP)
	RET
