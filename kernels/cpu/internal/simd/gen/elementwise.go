package main

import (
	"fmt"
	"strings"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

func (t target) elementwiseLoops() {
	t.binary("add", "x[i] + y[i]", t.add)
	t.binary("sub", "x[i] - y[i]", t.sub)
	t.binary("mul", "x[i] * y[i]", t.mul)
	t.binary("div", "x[i] / y[i]", t.div)
	t.binary("less", "indicator(x[i] < y[i])", t.compare(0x11))
	t.binary("lessEq", "indicator(x[i] <= y[i])", t.compare(0x12))
	t.binary("equal", "indicator(x[i] == y[i])", t.compare(0x00))
	t.binary("notEqual", "indicator(x[i] != y[i])", t.compare(0x04))
	t.binary("gate", "gated(x[i], y[i])", func(x, y operand.Op) vec { return t.and(t.holds(0x04, t.zero(), x), t.mul(x, y)) })
	t.binary("mask", "masked(x[i], y[i])", func(x, y operand.Op) vec { return t.do(build.VANDNPS, t.negative(y), x) })
	t.unary("rectify", "rectified(x[i] + 0)", func(x vec) vec {
		return t.do(t.pick(build.VMAXPS, build.VMAXPD), t.signBit(), t.add(x, t.zero()))
	})
	t.unary("neg", "-x[i]", t.neg)
	t.unary("abs", "math.Abs(x[i])", t.abs)
	t.unary("sqrt", "math.Sqrt(x[i])", t.sqrt)
	t.long("exp", "math.Exp(x[i])", target.exp)
	t.long("tanh", "math.Tanh(x[i])", target.tanh)
	t.long("sigmoid", "1 / (1 + math.Exp(-x[i]))", target.sigmoid)
	if t.size == 4 {
		t.long("erf", "math.Erf(x[i])", target.erf)
	}
}

func (t target) elementwise(name, moreParams, goExpr string) {
	t.function(name, fmt.Sprintf("func(dst, x, y []%s%s)", t.elem(), moreParams),
		"for i := range dst {", "\tdst[i] = "+goExpr, "}")
}

// operation starts the loop for the kernels.Op of the same name.
func (t target) operation(name, goExpr string) {
	install.line("l.Ops[kernels.%s] = %s", strings.ToUpper(name[:1])+name[1:], t.symbol(name))
	t.elementwise(name, "", goExpr)
}

func (t target) sweepPairs(f func(x, y operand.Op) vec) {
	dst, x, y := base("dst"), base("x"), base("y")
	t.sweep(length("dst"), 2, func(c cursor) { c.store(dst, f(c.load(x), c.load(y))) })
	ret()
}

func (t target) binary(name, goExpr string, f func(x, y operand.Op) vec) {
	t.operation(name, goExpr)
	t.sweepPairs(f)
}

func (t target) unary(name, goExpr string, f func(x vec) vec) {
	t.operation(name, goExpr)
	dst, x := base("dst"), base("x")
	t.sweep(length("dst"), 1, func(c cursor) { c.store(dst, f(c.load(x))) })
	ret()
}

// long is unary for a long chain of dependent instructions, of which it runs several at once.
func (t target) long(name, goExpr string, f func(target, vec) vec) {
	const chains = 3
	t.operation(name, goExpr)
	dst, x := base("dst"), base("x")
	var streams []func(target)
	t.sweep(length("dst"), chains, func(c cursor) {
		streams = append(streams, func(t target) { c.store(dst, f(t, c.load(x))) })
		if len(streams) == c.copies {
			t.interleaved(streams...)
			streams = nil
		}
	})
	ret()
}

func (t target) axpby() {
	install.line("l.Axpby = %s", t.symbol("axpby"))
	t.elementwise("axpby", ", a, b "+t.elem(), "a*x[i] + b*y[i]")
	a, b := t.broadcast(argument("a")), t.broadcast(argument("b"))
	t.sweepPairs(func(x, y operand.Op) vec { return t.fma(a, x, t.mul(b, y)) })
}

// withProducts emits simd's AddProduct and SubProduct.
func (t target) withProducts() {
	for _, c := range []struct {
		name, sign string
		f          func(x, y operand.Op) vec
	}{{"addProduct", "+", t.add}, {"subProduct", "-", t.sub}} {
		install.line("l.%s = %s", strings.ToUpper(c.name[:1])+c.name[1:], t.symbol(c.name))
		t.elementwise(c.name, ", z []"+t.elem(), fmt.Sprintf("x[i] %s %s(y[i]*z[i])", c.sign, t.elem()))
		dst, x, y, z := base("dst"), base("x"), base("y"), base("z")
		t.sweep(length("dst"), 2, func(at cursor) { at.store(dst, c.f(at.load(x), t.mul(at.load(y), at.load(z)))) })
		ret()
	}
}

// spread emits simd's Spread.
func (t target) spread() {
	install.line("l.Spread = %s", t.symbol("spread"))
	t.function("spread", fmt.Sprintf("func(dst, x []%s, width int)", t.elem()), "spread(dst, x, width)")
	dst, x, rows, width := base("dst"), base("x"), length("x"), t.stride("width")
	build.Label("row")
	v, at := t.broadcast(operand.Mem{Base: x}), build.GP64()
	build.XORQ(at, at)
	build.Label("columns")
	build.VMOVUPS(v, operand.Mem{Base: dst, Index: at, Scale: 1})
	build.ADDQ(operand.U8(t.bytes), at)
	build.CMPQ(at, width)
	build.JL(operand.LabelRef("columns"))
	build.ADDQ(width, dst)
	build.ADDQ(operand.U8(t.size), x)
	build.DECQ(rows)
	build.JNZ(operand.LabelRef("row"))
	ret()
}

func (t target) neg(x vec) vec { return t.xor(x, t.signBit()) }
func (t target) abs(x vec) vec { return t.do(build.VANDNPS, t.signBit(), x) }

// negative returns all ones in the lanes whose sign bit is set.
func (t target) negative(x operand.Op) vec {
	if t.size == 8 && !t.wide() {
		return t.do(build.VPCMPGTQ, t.zero(), x)
	}
	if _, inMemory := x.(operand.Mem); inMemory {
		x = t.do1(build.VMOVUPS, x)
	}
	return t.do(t.pick(build.VPSRAD, build.VPSRAQ), x, operand.U8(8*t.size-1))
}

// holds returns all ones in the lanes where a VCMP predicate holds.
func (t target) holds(predicate operand.U8, x, y operand.Op) vec {
	cmp, out := t.pick(build.VCMPPS, build.VCMPPD), t.vec()
	if !t.wide() {
		cmp(predicate, y, x, out)
		return out
	}
	mask := build.K()
	cmp(predicate, y, x, mask)
	if t.size == 4 {
		build.VPMOVM2D(mask, out)
	} else {
		build.VPMOVM2Q(mask, out)
	}
	return out
}

// compare returns the operation that gives 1 where a VCMP predicate holds.
func (t target) compare(predicate operand.U8) func(x, y operand.Op) vec {
	return func(x, y operand.Op) vec { return t.and(t.holds(predicate, x, y), t.constant(1)) }
}
