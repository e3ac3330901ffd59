package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// near and far equal simd.Near and simd.Far.
const near, far = 0.625, 1.5

// rows is the operand and the result of a simd.Transform, at one register's worth of columns.
type rows struct {
	load  func(i int) vec
	store func(i int, v vec)
}

// winograd emits simd.Winograd. The rows for a point and for its negative share their even and odd parts.
func (t target) winograd() {
	if t.size != 4 {
		return
	}
	install.line("l.Winograd.Input, l.Winograd.Output, l.Winograd.Gradient = %s, %s, %s", t.symbol("input"), t.symbol("output"), t.symbol("gradient"))
	const a, b = near, far
	pair := func(r rows, i int, even, odd vec) {
		r.store(i, t.add(even, odd))
		r.store(i+1, t.sub(even, odd))
	}
	t.transform("input", []float64{a * a * b * b, -a*a - b*b, a, -a * a, b, -b * b}, func(r rows, k map[float64]vec) {
		d1, d2, d3, d4 := r.load(1), r.load(2), r.load(3), r.load(4)
		plus := func(x vec, factor float64, y vec) vec { return t.fma(k[factor], y, t.do1(build.VMOVAPS, x)) }
		r.store(0, t.fma(k[a*a*b*b], r.load(0), plus(d4, -a*a-b*b, d2)))
		pair(r, 1, plus(d4, -b*b, d2), t.mul(k[a], plus(d3, -b*b, d1)))
		pair(r, 3, plus(d4, -a*a, d2), t.mul(k[b], plus(d3, -a*a, d1)))
		r.store(5, t.fma(k[a*a*b*b], d1, t.fma(k[-a*a-b*b], d3, r.load(5))))
	})
	powers := []float64{a, a * a, a * a * a, b, b * b, b * b * b}
	t.transform("output", powers, func(r rows, k map[float64]vec) {
		m1, m2, m3, m4 := r.load(1), r.load(2), r.load(3), r.load(4)
		evenA, oddA, evenB, oddB := t.add(m1, m2), t.sub(m1, m2), t.add(m3, m4), t.sub(m3, m4)
		r.store(0, t.add(t.add(evenA, evenB), r.load(0)))
		r.store(1, t.fma(k[a], oddA, t.mul(k[b], oddB)))
		r.store(2, t.fma(k[a*a], evenA, t.mul(k[b*b], evenB)))
		r.store(3, t.fma(k[a*a*a], oddA, t.fma(k[b*b*b], oddB, r.load(5))))
	})
	t.transform("gradient", powers, func(r rows, k map[float64]vec) {
		y0, y1, y2, y3 := r.load(0), r.load(1), r.load(2), r.load(3)
		r.store(0, y0)
		for i, p := range []float64{a, b} {
			pair(r, 1+2*i, t.fma(k[p*p], y2, t.do1(build.VMOVAPS, y0)), t.fma(k[p*p*p], y3, t.mul(k[p], y1)))
		}
		r.store(5, y3)
	})
}

// transform emits a simd.Transform, whose body has the given constants in registers.
func (t target) transform(name string, constants []float64, body func(r rows, k map[float64]vec)) {
	t.function(name, "func(dst, src []float32, dstRow, srcRow, n, count, dstStep, srcStep int)", "Winograd's transform of that name")
	k := map[float64]vec{}
	for _, c := range constants {
		k[c] = t.constant(c)
	}
	dst, src, dstRow, srcRow := base("dst"), base("src"), t.stride("dstRow"), t.stride("srcRow")
	dstStep, srcStep, count := t.stride("dstStep"), t.stride("srcStep"), build.Load(build.Param("count"), build.GP64())

	build.Label("operand")
	to, from, n := halves(dst, dstRow), halves(src, srcRow), build.Load(build.Param("n"), build.GP64())
	build.Label("columns")
	body(rows{
		load:  func(i int) vec { return t.do1(build.VMOVUPS, rowAt(from, srcRow, i)) },
		store: func(i int, v vec) { build.VMOVUPS(v, rowAt(to, dstRow, i)) },
	}, k)
	for _, r := range append(to[:], from[:]...) {
		build.ADDQ(operand.U8(t.bytes), r)
	}
	build.SUBQ(operand.U8(t.lanes()), n)
	build.JG(operand.LabelRef("columns"))
	build.ADDQ(dstStep, dst)
	build.ADDQ(srcStep, src)
	build.DECQ(count)
	build.JNZ(operand.LabelRef("operand"))
	ret()
}

// halves returns new registers with the positions of rows 0 and 3, from which rowAt reaches six rows.
func halves(first, stride reg.Register) [2]reg.Register {
	h := [2]reg.Register{build.GP64(), build.GP64()}
	build.MOVQ(first, h[0])
	build.LEAQ(operand.Mem{Base: first, Index: stride, Scale: 2}, h[1])
	build.ADDQ(stride, h[1])
	return h
}

func rowAt(h [2]reg.Register, stride reg.Register, i int) operand.Mem {
	if i%3 == 0 {
		return operand.Mem{Base: h[i/3]}
	}
	return operand.Mem{Base: h[i/3], Index: stride, Scale: uint8(i % 3)}
}
