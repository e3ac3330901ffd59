package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

func (t target) reductions() {
	install.line("l.Dot, l.Sum, l.Squares = %s, %s, %s", t.symbol("dot"), t.symbol("sum"), t.symbol("squares"))
	double := t
	double.size = 8

	t.function("dot", fmt.Sprintf("func(x, y []%s) (s float64)", t.elem()),
		"for i := range x {", "\ts += float64(x[i]) * float64(y[i])", "}")
	x, y := base("x"), base("y")
	t.reduce(func(c cursor, sums []vec) {
		xs, ys := t.widen(c.load(x)), t.widen(c.load(y))
		for i, sum := range sums {
			double.accumulate(sum, xs[i], ys[i])
		}
	})

	t.function("squares", fmt.Sprintf("func(x []%s) (s float64)", t.elem()), "s = dot(x, x)")
	x = base("x")
	t.reduce(func(c cursor, sums []vec) {
		for i, v := range t.widen(c.load(x)) {
			double.accumulate(sums[i], v, v)
		}
	})

	t.function("sum", fmt.Sprintf("func(x []%s) (s float64)", t.elem()),
		"for i := range x {", "\ts += float64(x[i])", "}")
	x = base("x")
	t.reduce(func(c cursor, sums []vec) {
		for i, v := range t.widen(c.load(x)) {
			build.VADDPD(v, sums[i], sums[i])
		}
	})
}

// reduce sweeps body over x with four float64 accumulators and returns their
// total. Each body gets as many of them as widen gives registers.
func (t target) reduce(body func(c cursor, sums []vec)) {
	sums := []vec{t.zero(), t.zero(), t.zero(), t.zero()}
	each := 8 / t.size
	t.sweep(length("x"), len(sums)/each, func(c cursor) { body(c, sums[c.copy*each:][:each]) })

	total := t.do(build.VADDPD, t.do(build.VADDPD, sums[0], sums[1]), t.do(build.VADDPD, sums[2], sums[3]))
	upper := t.vec()
	if t.wide() {
		build.VEXTRACTF64X4(operand.U8(1), total, upper.AsY())
		build.VADDPD(upper.AsY(), total.AsY(), total.AsY())
	}
	build.VEXTRACTF128(operand.U8(1), total.AsY(), upper.AsX())
	build.VADDPD(upper.AsX(), total.AsX(), total.AsX())
	build.VHADDPD(total.AsX(), total.AsX(), total.AsX())
	build.VZEROUPPER()
	build.Store(total.AsX(), build.Return("s"))
	build.RET()
}

// widen returns v's lanes as float64.
func (t target) widen(v vec) []vec {
	if t.size == 8 {
		return []vec{v}
	}
	upper := t.vec()
	if t.wide() {
		build.VEXTRACTF64X4(operand.U8(1), v, upper.AsY())
		return []vec{t.do1(build.VCVTPS2PD, v.AsY()), t.do1(build.VCVTPS2PD, upper.AsY())}
	}
	build.VEXTRACTF128(operand.U8(1), v, upper.AsX())
	return []vec{t.do1(build.VCVTPS2PD, v.AsX()), t.do1(build.VCVTPS2PD, upper.AsX())}
}
