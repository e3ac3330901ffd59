package main

import (
	"log"
	"math"
	"slices"
)

// formula is a target whose loop keeps its constants in registers, from 31 down.
type formula struct {
	target
	patterns []uint64
}

// withConstants emits loop, after code that loads the constants which it asks for.
// The loop has the first reserved vector registers to itself. R9 is spoilt.
func (t target) withConstants(reserved int, loop func(f *formula)) {
	f, start := &formula{target: t}, assembly.Len()
	loop(f)
	if reserved+len(f.patterns) > 32 {
		log.Fatalf("%d constants do not fit beside %d registers", len(f.patterns), reserved)
	}
	code := assembly.String()[start:]
	assembly.Truncate(start)
	for _, bits := range f.patterns {
		emit("MOVD $%#x, R9", bits)
		emit("VDUP R9, V%d.%s%d", f.pattern(bits), t.scalar(), t.lanes())
	}
	assembly.WriteString(code)
}

// pattern returns a register with the given bits in every lane.
func (f *formula) pattern(bits uint64) int {
	if !slices.Contains(f.patterns, bits) {
		f.patterns = append(f.patterns, bits)
	}
	return 31 - slices.Index(f.patterns, bits)
}

// constant returns a register with x in every lane.
func (f *formula) constant(x float64) int {
	if f.size == 4 {
		return f.pattern(uint64(math.Float32bits(float32(x))))
	}
	return f.pattern(math.Float64bits(x))
}

// horner sets dst to a polynomial in x, given from the constant term up, and spoils
// spare. fmla overwrites its addend, so the steps alternate between the two.
func (f *formula) horner(dst, spare, x int, series []float64) {
	p := f.constant(series[len(series)-1])
	for i := len(series) - 2; i >= 0; i-- {
		next := []int{dst, spare}[i%2]
		move(next, f.constant(series[i]))
		f.do(fmla, next, p, x)
		p = next
	}
}
