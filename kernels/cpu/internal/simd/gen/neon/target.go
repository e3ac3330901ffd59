package main

import (
	"fmt"
	"strings"
)

// target is an element type. Vector registers are named by their numbers.
type target struct{ size int }

func (t target) lanes() int   { return 16 / t.size }
func (t target) elem() string { return fmt.Sprintf("float%d", 8*t.size) }

// scalar is the letter for one element.
func (t target) scalar() string { return map[int]string{4: "S", 8: "D"}[t.size] }

// list names count registers from first, for a load or a store.
func (t target) list(first, count int) string {
	names := make([]string, count)
	for i := range names {
		names[i] = fmt.Sprintf("V%d.%s%d", first+i, t.scalar(), t.lanes())
	}
	return "[" + strings.Join(names, ", ") + "]"
}

func emit(format string, args ...any) { fmt.Fprintf(&assembly, "\t"+format+"\n", args...) }
func label(name string)               { fmt.Fprintf(&assembly, "\n%s:\n", name) }
func zero(v int)                      { emit("VEOR V%[1]d.B16, V%[1]d.B16, V%[1]d.B16", v) }

func (t target) install(format string, args ...any) { fmt.Fprintf(&installers, format+"\n", args...) }

// function starts a function, and returns its name. T in the signature is the element.
func (t target) function(name, signature string, argumentBytes int) string {
	name = fmt.Sprintf("%s%dNEON", name, 8*t.size)
	fmt.Fprintf(&stubs, "\n//go:noescape\nfunc %s%s\n", name, strings.ReplaceAll(signature, "T", t.elem()))
	fmt.Fprintf(&assembly, "\nTEXT ·%s(SB), NOSPLIT, $0-%d\n", name, argumentBytes)
	return name
}

// broadcast fills register v with an argument or a constant.
func (t target) broadcast(v int, source string) {
	emit("FMOV%s %s, F%d", t.scalar(), source, v)
	emit("VDUP V%[1]d.%[2]s[0], V%[1]d.%[2]s%[3]d", v, t.scalar(), t.lanes())
}

// instr is a vector instruction in its single precision form. Go's assembler knows
// few of them, so they are written as words.
type instr struct {
	name  string
	word  uint32
	sized bool // bit 22 selects double precision
}

var (
	fadd, fsub    = instr{"fadd", 0x4e20d400, true}, instr{"fsub", 0x4ea0d400, true}
	fmul, fdiv    = instr{"fmul", 0x6e20dc00, true}, instr{"fdiv", 0x6e20fc00, true}
	fmin, fmax    = instr{"fmin", 0x4ea0f400, true}, instr{"fmax", 0x4e20f400, true}
	fmla, faddp   = instr{"fmla", 0x4e20cc00, true}, instr{"faddp", 0x6e20d400, true}
	fcmgt, fcmge  = instr{"fcmgt", 0x6ea0e400, true}, instr{"fcmge", 0x6e20e400, true}
	fcmeq, cmlt   = instr{"fcmeq", 0x4e20e400, true}, instr{"cmlt #0", 0x4ea0a800, true}
	fabs, fneg    = instr{"fabs", 0x4ea0f800, true}, instr{"fneg", 0x6ea0f800, true}
	fsqrt         = instr{"fsqrt", 0x6ea1f800, true}
	and, bic      = instr{"and", 0x4e201c00, false}, instr{"bic", 0x4e601c00, false}
	fcvtl, fcvtl2 = instr{"fcvtl", 0x0e617800, false}, instr{"fcvtl2", 0x4e617800, false}
)

// do emits the instruction on one or two operands.
func (t target) do(i instr, dst int, operands ...int) {
	word, text := i.word|uint32(dst), fmt.Sprintf("%s v%d", i.name, dst)
	if i.sized && t.size == 8 {
		word |= 1 << 22
	}
	for k, v := range operands {
		word, text = word|uint32(v)<<[]int{5, 16}[k], fmt.Sprintf("%s, v%d", text, v)
	}
	emit("WORD $0x%08x // %s", word, text)
}

// mask clears the lanes of v where the sign bit of by is set, and spoils by.
func (t target) mask(v, by int) {
	t.do(cmlt, by, by)
	t.do(bic, v, v, by)
}

// argument returns a parameter's place on the stack.
func argument(name string, offset int) string { return fmt.Sprintf("%s+%d(FP)", name, offset) }
