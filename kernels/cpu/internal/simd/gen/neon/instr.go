package main

import "fmt"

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
	orr, eor      = instr{"orr", 0x4ea01c00, false}, instr{"eor", 0x6e201c00, false}
	orn           = instr{"orn", 0x4ee01c00, false}
	iadd, isub    = instr{"add", 0x4ea08400, true}, instr{"sub", 0x6ea08400, true}
	umull, umull2 = instr{"umull", 0x2ea0c000, false}, instr{"umull2", 0x6ea0c000, false}
	uzp1, uzp2    = instr{"uzp1", 0x4e801800, true}, instr{"uzp2", 0x4e805800, true}
	zip1, zip2    = instr{"zip1", 0x4e803800, true}, instr{"zip2", 0x4e807800, true}
	fmls, scvtf   = instr{"fmls", 0x4ea0cc00, true}, instr{"scvtf", 0x4e21d800, true}

	// These copy their first operand where the second is set, or where it is clear.
	bit, bif = instr{"bit", 0x6ea01c00, false}, instr{"bif", 0x6ee01c00, false}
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

// shifter is an instruction with a number of bits, whose field also gives the precision.
type shifter struct {
	name string
	word uint32
	left bool
}

var (
	shl        = shifter{"shl", 0x4f005400, true}
	sshr, ushr = shifter{"sshr", 0x4f000400, false}, shifter{"ushr", 0x6f000400, false}

	// fixedToFloat converts a signed number that has that many bits after the point.
	fixedToFloat = shifter{"scvtf", 0x4f00e400, false}
)

func (t target) shift(s shifter, dst, src, bits int) {
	field := 16*t.size - bits
	if s.left {
		field = 8*t.size + bits
	}
	emit("WORD $0x%08x // %s v%d, v%d, #%d", s.word|uint32(field<<16|src<<5|dst), s.name, dst, src, bits)
}
