package main

import (
	"math"

	"github.com/curvopt/curvopt/kernels/cpu/internal/simd/gen/recipe"
)

const (
	normalBlock  = 64 // equals simd.NormalBlock
	philoxRounds = 7
)

// normals emits simd's normals, operation for operation. It makes the random words
// in one loop and transforms them in place in a second, because the keys and the
// series do not fit in the registers together.
func (t target) normals() {
	t.function("normals", "(dst []T, at *Position)", 32)
	t.randomWords()
	t.boxMuller()
	emit("RET")
}

// eachGroup loops over dst, with body once for each register's worth of counters. It
// then stores registers 0 to 3, which are those counters' four numbers, at R1 + runOffset.
func (t target) eachGroup(name string, body func()) {
	emit("MOVD dst_len+8(FP), R0")
	emit("MOVD dst_base+0(FP), R1")
	label(name)
	emit("SUBS $%d, R0", normalBlock)
	emit("BLT %s_end", name)
	emit("MOVD $%d, R2", normalBlock/4/t.lanes())
	label(name + "_group")
	body()
	for i := range 4 {
		emit("FMOVQ F%d, %d(R1)", i, t.runOffset(i))
	}
	emit("ADD $16, R1")
	emit("SUBS $1, R2")
	emit("BNE %s_group", name)
	emit("ADD $%d, R1", t.runOffset(3))
	emit("B %s", name)
	label(name + "_end")
}

// runOffset is where the i-th of a block's four runs starts, in bytes.
func (t target) runOffset(i int) int { return i * normalBlock / 4 * t.size }

func (t target) randomWords() {
	// A Position is the counter and then the keys. Each of its words gets a register.
	const counter, keys, end = 8, 12, 12 + 2*philoxRounds
	emit("MOVD at+24(FP), R1")
	for v := counter; v < end; v++ {
		emit("VLD1R.P 4(R1), %s", t.list(v, 1))
	}
	emit("VMOVQ $0x100000000, $0x300000002, V0 // the lanes' numbers")
	t.do(iadd, counter, counter, 0)
	t.withConstants(end, func(f *formula) {
		t.eachGroup("words", func() {
			from := counter
			for round := range philoxRounds {
				f.philoxRound(from, keys+2*round)
				from = 0
			}
			t.do(iadd, counter, counter, f.pattern(uint64(t.lanes())))
		})
	})
}

// philoxRound reads the four registers from c on, which may be the registers 0 to 3
// that it writes. It spoils 4 to 7.
func (f *formula) philoxRound(c, keys int) {
	const products = 4
	// Word 2i comes from the product of the other even word.
	for i, multiplier := range []uint64{recipe.Philox1, recipe.Philox0} {
		f.do(umull, products+2*i, c+2-2*i, f.pattern(multiplier))
		f.do(umull2, products+2*i+1, c+2-2*i, f.pattern(multiplier))
	}
	for i := range 2 {
		even, odd := 2*i, 2*i+1
		f.do(eor, odd, c+odd, keys+i)
		f.do(uzp2, even, products+even, products+odd)
		f.do(eor, even, even, odd)
		f.do(uzp1, odd, products+even, products+odd)
	}
}

func (t target) boxMuller() {
	t.withConstants(temp+temps, func(f *formula) {
		t.eachGroup("transform", func() {
			for i := range 4 {
				emit("FMOVQ %d(R1), F%d", t.runOffset(i), i)
			}
			for _, u := range []int{0, 2} {
				const radius, cos, sin = temp, temp + 1, temp + 2
				f.radius(radius, u)
				f.direction(cos, sin, u+1)
				t.do(fmul, u, radius, cos)
				t.do(fmul, u+1, radius, sin)
			}
		})
	})
}

// radius spoils u and the three registers after dst.
func (f *formula) radius(dst, u int) {
	square, series, spare := dst+1, dst+2, dst+3
	f.shift(ushr, u, u, 1)
	f.do(orr, u, u, f.pattern(1))
	f.shift(fixedToFloat, u, u, 31)
	f.splitLog(dst, spare, u, f.pattern(recipe.RootHalf))
	f.do(fadd, spare, u, f.constant(1))
	f.do(fsub, u, u, f.constant(1))
	f.do(fdiv, u, u, spare)
	f.do(fmul, square, u, u)
	f.horner(series, spare, square, recipe.LogSeries)
	f.do(fmul, dst, dst, f.constant(-2*math.Ln2))
	f.do(fmla, dst, u, series)
	f.do(fsqrt, dst, dst)
}

// direction spoils v and the three registers after sin.
func (f *formula) direction(cos, sin, v int) {
	x, square, spare := sin+1, sin+2, sin+3
	f.shift(fixedToFloat, x, v, 31)
	f.do(fmul, square, x, x)
	f.horner(sin, spare, square, recipe.SinSeries)
	f.do(fmul, sin, x, sin)
	f.horner(cos, spare, square, recipe.CosSeries)
	f.shift(shl, v, v, 31)
	f.do(eor, cos, cos, v)
}
