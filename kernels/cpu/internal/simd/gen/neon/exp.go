package main

import (
	"math"
	"strings"

	"github.com/curvopt/curvopt/kernels/cpu/internal/simd/gen/recipe"
)

// A transcendental function works in place, and may spoil this many registers
// from temp on.
const temp, temps = unroll, 6

// transcendental emits the loop for the kernels.Op of the given name.
func (t target) transcendental(name string, body func(f *formula, x int)) {
	t.formulaLoop(name, temps, body)
}

// erf has so many constants that it must do with fewer registers.
func (t target) erf() { t.formulaLoop("Erf", 4, (*formula).erf) }

func (t target) formulaLoop(name string, spoilt int, body func(f *formula, x int)) {
	t.install("l.Ops[kernels.%s] = %s", name, t.function(strings.ToLower(name), "(dst, x, y []T)", 72))
	t.withConstants(temp+spoilt, func(f *formula) {
		t.elementwise(1, func(x, _ int) { body(f, x) })
	})
}

// exponentials round at the same steps as on amd64, and so give the same numbers.
func (t target) exponentials() {
	t.transcendental("Exp", (*formula).exp)
	t.transcendental("Tanh", (*formula).tanh)
	t.transcendental("Sigmoid", (*formula).sigmoid)
	if t.size == 4 {
		t.erf()
	}
}

func (t target) format() recipe.Format { return recipe.FormatOf(t.size) }

// nearest sets dst, which is not x, to the integer nearest to x·scale.
func (f *formula) nearest(dst, x int, scale float64) {
	rounder := f.constant(f.format().Rounder())
	move(dst, rounder)
	f.do(fmla, dst, x, f.constant(scale))
	f.do(fsub, dst, dst, rounder)
}

// exp2 turns an integer n in the normal range into 2ⁿ.
func (f *formula) exp2(n int) {
	format := f.format()
	f.do(fadd, n, n, f.constant(format.Rounder()+format.Bias))
	f.shift(shl, n, n, format.Mantissa)
}

// splitExp sets n to an integer and turns x into a small q, with eˣ = 2ⁿ(1+q). It
// spoils the two registers after n.
func (f *formula) splitExp(n, x int) {
	format, p, spare := f.format(), n+1, n+2
	f.nearest(n, x, math.Log2E)
	f.do(fmls, x, n, f.constant(format.Ln2High))
	f.do(fmls, x, n, f.constant(format.Ln2Low))
	var series []float64
	for k := 2; k <= format.Degree; k++ {
		series = append(series, 1/math.Gamma(float64(k+1)))
	}
	f.horner(p, spare, x, series)
	f.do(fmul, spare, x, x)
	f.do(fmla, x, spare, p)
}

// exp applies 2ⁿ in two halves, so that it overflows and underflows where the
// true result does. fmin and fmax keep a NaN.
func (f *formula) exp(x int) {
	const n, half = temp, temp + 1
	f.do(fmin, x, x, f.constant(f.format().Limit))
	f.do(fmax, x, x, f.constant(-f.format().Limit))
	f.splitExp(n, x)
	f.nearest(half, n, 0.5)
	f.do(fsub, n, n, half)
	f.do(fadd, x, x, f.constant(1))
	for _, power := range []int{half, n} {
		f.exp2(power)
		f.do(fmul, x, x, power)
	}
}

// tanh uses tanh|x| = E/(E+2) with E = e^(2|x|) - 1, which does not cancel near 0.
func (f *formula) tanh(x int) {
	const q, scale, e = temp, temp + 1, temp + 2
	f.do(fabs, q, x)
	f.do(fadd, q, q, q)
	f.do(fmin, q, q, f.constant(2*recipe.TanhLimit))
	f.splitExp(scale, q)
	f.exp2(scale)
	f.do(fsub, e, scale, f.constant(1))
	f.do(fmla, e, scale, q)
	f.do(fadd, q, e, f.constant(2))
	f.do(fdiv, e, e, q)
	f.do(bif, x, e, f.pattern(1<<(8*f.size-1)))
}

func (f *formula) sigmoid(x int) {
	f.do(fneg, x, x)
	f.exp(x)
	f.do(fadd, x, x, f.constant(1))
	f.do(fdiv, x, f.constant(1), x)
}

func (f *formula) erf(x int) {
	const square, p, spare = temp, temp + 1, temp + 2
	f.do(fmin, x, x, f.constant(recipe.ErfLimit))
	f.do(fmax, x, x, f.constant(-recipe.ErfLimit))
	f.do(fmul, square, x, x)
	f.horner(p, spare, square, recipe.ErfSeries)
	f.do(fmul, x, x, p)
	f.tanh(x)
}
