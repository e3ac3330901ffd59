package main

import (
	"fmt"
	"math"
	"slices"

	"github.com/curvopt/curvopt/kernels/cpu/internal/simd/gen/recipe"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// normals emits simd's normals, operation for operation. It makes the random
// words in one loop and transforms them in place in a second, because shorter
// bodies let the CPU overlap more iterations.
func (t target) normals() {
	t.function("normals", "func(dst []float32, at *[18]uint32)", "normals(dst, (*Position)(at))")
	at := build.Load(build.Param("at"), build.GP64())

	// Philox multiplies to 64 bits, so each counter has a 64-bit lane, whose
	// upper half is ignored. Even and odd counters are in separate registers.
	evens := make([]uint32, 16)
	for i := range 8 {
		evens[2*i] = uint32(2 * i)
	}
	counter := t.do(build.VPADDD, t.broadcast(operand.Mem{Base: at}), table("evens", evens))
	t.eachGroup("words", func(run func(int) operand.Mem) {
		even, odd := t.philox(at, counter)
		for i := range even {
			build.VMOVUPS(t.interleave(even[i], odd[i]), run(i))
		}
		build.VPADDD(t.filled(uint32(t.lanes())), counter, counter)
	})
	t.eachGroup("transform", func(run func(int) operand.Mem) {
		var radius, cos, sin [2]vec
		var radii, directions []func(target)
		for i := range 2 {
			radii = append(radii, func(t target) { radius[i] = t.radius(t.do1(build.VMOVUPS, run(2*i))) })
			directions = append(directions, func(t target) { cos[i], sin[i] = t.direction(t.do1(build.VMOVUPS, run(2*i+1))) })
		}
		if t.wide() {
			t.interleaved(append(radii, directions...)...)
		} else { // too few registers for all four
			t.interleaved(radii...)
			t.interleaved(directions...)
		}
		for i := range 2 {
			build.VMOVUPS(t.mul(radius[i], cos[i]), run(2*i))
			build.VMOVUPS(t.mul(radius[i], sin[i]), run(2*i+1))
		}
	})
	ret()
}

// eachGroup emits a loop over dst's blocks, with body once for each register's
// worth of counters. run(i) is where those counters' i-th numbers go.
func (t target) eachGroup(label string, body func(run func(int) operand.Mem)) {
	dst, n := base("dst"), length("dst")
	build.Label(label)
	build.SUBQ(operand.U8(64), n)
	build.JL(operand.LabelRef(label + "_end"))
	for offset := 0; offset < 64; offset += t.bytes {
		body(func(i int) operand.Mem { return operand.Mem{Base: dst, Disp: 64*i + offset} })
	}
	build.ADDQ(operand.U32(256), dst)
	build.JMP(operand.LabelRef(label))
	build.Label(label + "_end")
}

func (t target) philox(at reg.Register, counter vec) (even, odd [4]vec) {
	word := func(i int) vec { return t.broadcast(operand.Mem{Base: at, Disp: 4 * i}) }
	even = [4]vec{counter, word(1), word(2), word(3)}
	odd = even
	odd[0] = t.do(build.VPADDD, counter, t.filled(1))
	m0, m1 := t.pattern(recipe.Philox0), t.pattern(recipe.Philox1)
	for round := range 7 {
		keys := [2]vec{word(4 + 2*round), word(5 + 2*round)}
		for _, c := range []*[4]vec{&even, &odd} {
			p0, p1 := t.do(build.VPMULUDQ, c[0], m0), t.do(build.VPMULUDQ, c[2], m1)
			c[0] = t.xor3(t.shift(build.VPSRLQ, p1, 32), c[1], keys[0])
			c[2] = t.xor3(t.shift(build.VPSRLQ, p0, 32), c[3], keys[1])
			c[1], c[3] = p1, p0
		}
	}
	return even, odd
}

// xor3 returns x^y^z and destroys x.
func (t target) xor3(x, y, z vec) vec {
	if t.wide() {
		build.VPTERNLOGD(operand.U8(0x96), z, y, x)
		return x
	}
	return t.xor(x, t.xor(y, z))
}

// interleave merges the lower halves of two registers' 64-bit lanes.
func (t target) interleave(even, odd vec) vec {
	pairs, out := t.vec(), t.vec()
	build.VSHUFPS(operand.U8(0b10_00_10_00), odd, even, pairs)
	build.VPSHUFD(operand.U8(0b11_01_10_00), pairs, out)
	return out
}

func (t target) radius(u vec) vec {
	word := t.mul(t.do1(build.VCVTDQ2PS, t.or(t.shift(build.VPSRLD, u, 1), t.filled(1))), t.filledWith(0x1p-31))
	e := t.shift(build.VPSRAD, t.do(build.VPSUBD, word, t.filled(recipe.RootHalf)), 23)
	m := t.do(build.VPSUBD, word, t.shift(build.VPSLLD, e, 23))
	z := t.div(t.sub(m, t.filledWith(1)), t.add(m, t.filledWith(1)))
	series := t.horner(t.mul(z, z), recipe.LogSeries...)
	return t.sqrt(t.fma(z, series, t.mul(t.do1(build.VCVTDQ2PS, e), t.filledWith(-2*math.Ln2))))
}

func (t target) direction(v vec) (cos, sin vec) {
	x := t.mul(t.do1(build.VCVTDQ2PS, v), t.filledWith(0x1p-31))
	square := t.mul(x, x)
	sin = t.mul(x, t.horner(square, recipe.SinSeries...))
	cos = t.horner(square, recipe.CosSeries...)
	return t.xor(cos, t.shift(build.VPSLLD, v, 31)), sin
}

func (t target) horner(x vec, series ...float64) vec {
	p := t.do1(build.VMOVUPS, t.filledWith(series[len(series)-1]))
	for i := len(series) - 2; i >= 0; i-- {
		t.pause()
		build.VFMADD213PS(t.filledWith(series[i]), x, p)
	}
	return p
}

// filled returns a register's worth of one word in memory. As an operand it
// saves the instruction that a broadcast takes.
func (t target) filled(word uint32) operand.Mem {
	return table(fmt.Sprintf("filled_%x", word), slices.Repeat([]uint32{word}, 16))
}

func (t target) filledWith(x float64) operand.Mem { return t.filled(math.Float32bits(float32(x))) }
