package main

import (
	"math"

	"github.com/curvopt/curvopt/kernels/cpu/internal/simd/gen/recipe"
	"github.com/mmcloughlin/avo/build"
)

func (t target) format() recipe.Format { return recipe.FormatOf(t.size) }

// nearest returns the integer nearest to x·scale.
func (t target) nearest(x vec, scale float64) vec {
	rounder := t.format().Rounder()
	return t.sub(t.fma(x, t.constant(scale), t.constant(rounder)), t.constant(rounder))
}

// exp2 returns 2ⁿ for an integer n in the normal range.
func (t target) exp2(n vec) vec {
	f := t.format()
	return t.shift(t.pick(build.VPSLLD, build.VPSLLQ), t.add(n, t.constant(f.Rounder()+f.Bias)), f.Mantissa)
}

// clamp limits x to ±limit. With x as their second operand, VMIN and VMAX
// keep a NaN.
func (t target) clamp(x vec, limit float64) vec {
	x = t.do(t.pick(build.VMINPS, build.VMINPD), t.constant(limit), x)
	return t.do(t.pick(build.VMAXPS, build.VMAXPD), t.constant(-limit), x)
}

// splitExp returns an integer n and a small q with eˣ = 2ⁿ(1+q).
func (t target) splitExp(x vec) (n, q vec) {
	f := t.format()
	n = t.nearest(x, math.Log2E)
	r := t.fma(n, t.constant(-f.Ln2Low), t.fma(n, t.constant(-f.Ln2High), x))
	term := func(k int) vec { return t.constant(1 / math.Gamma(float64(k+1))) }
	p := term(f.Degree)
	for k := f.Degree - 1; k >= 2; k-- {
		t.pause()
		p = t.fma(p, r, term(k))
	}
	return n, t.fma(t.mul(r, r), p, r)
}

// exp applies 2ⁿ in two halves, so that it overflows and underflows where the
// true result does.
func (t target) exp(x vec) vec {
	n, q := t.splitExp(t.clamp(x, t.format().Limit))
	half := t.nearest(n, 0.5)
	return t.mul(t.mul(t.add(q, t.constant(1)), t.exp2(half)), t.exp2(t.sub(n, half)))
}

// tanh uses tanh|x| = E/(E+2) with E = e^(2|x|) - 1, which does not cancel
// near 0.
func (t target) tanh(x vec) vec {
	a := t.abs(x)
	n, q := t.splitExp(t.clamp(t.add(a, a), 2*recipe.TanhLimit))
	scale := t.exp2(n)
	e := t.fma(scale, q, t.sub(scale, t.constant(1)))
	return t.or(t.div(e, t.add(e, t.constant(2))), t.and(x, t.signBit()))
}

func (t target) sigmoid(x vec) vec {
	e := t.exp(t.neg(x))
	one := t.constant(1)
	return t.div(one, t.add(one, e))
}

func (t target) erf(x vec) vec {
	x = t.clamp(x, recipe.ErfLimit)
	square, p := t.mul(x, x), t.constant(recipe.ErfSeries[len(recipe.ErfSeries)-1])
	for i := len(recipe.ErfSeries) - 2; i >= 0; i-- {
		t.pause()
		p = t.fma(p, square, t.constant(recipe.ErfSeries[i]))
	}
	return t.tanh(t.mul(x, p))
}
