package ir

import (
	"math"

	"github.com/curvopt/curvopt/kernels"
)

// These functions are written in the elementwise operations, so every device has them and all their derivatives.

// stirling has the coefficients of 1/z, 1/z³ and so on in the series for log Γ(z). They reach float64's precision from
// z = stirlingFrom on.
var stirling = []float64{1.0 / 12, -1.0 / 360, 1.0 / 1260, -1.0 / 1680, 1.0 / 1188, -691.0 / 360360, 1.0 / 156}

const stirlingFrom = 10

// Lgamma returns the logarithm of |Γ(x)|.
func (b *Builder) Lgamma(x *Node) *Node {
	// Γ(x)·Γ(1 - x) = π/sin πx serves the negative numbers. The sine is kept from 0 for the others.
	negative := b.With(kernels.Less, x, 0)
	sign, fraction := b.oneLess(b.With(kernels.Mul, negative, 2)), b.Sub(x, b.Apply(kernels.Floor, x))
	angle := b.With(kernels.Mul, b.Add(b.Mul(negative, fraction), b.With(kernels.Mul, b.oneLess(negative), 0.5)), math.Pi)
	reflection := b.Mul(negative, b.Sub(b.Const(math.Log(math.Pi), x.Shape), b.Apply(kernels.Log, b.Apply(kernels.Sin, angle))))
	return b.Add(reflection, b.Mul(sign, b.positiveLgamma(b.Add(negative, b.Mul(sign, x)))))
}

// positiveLgamma uses Γ(x) = Γ(z)/(x·(x + 1)·…·(z - 1)). Each factor is divided by z, so that nothing overflows.
func (b *Builder) positiveLgamma(x *Node) *Node {
	z := b.With(kernels.Add, x, stirlingFrom)
	inverse := b.Inverse(z)
	square, series, factors := b.Mul(inverse, inverse), b.Const(stirling[len(stirling)-1], x.Shape), b.Mul(x, inverse)
	for i := len(stirling) - 2; i >= 0; i-- {
		series = b.With(kernels.Add, b.Mul(series, square), stirling[i])
	}
	for i := 1; i < stirlingFrom; i++ {
		factors = b.Mul(factors, b.Mul(b.With(kernels.Add, x, float64(i)), inverse))
	}
	leading := b.Sub(b.Mul(b.With(kernels.Sub, x, 0.5), b.Apply(kernels.Log, z)), z)
	return b.Add(b.Sub(leading, b.Apply(kernels.Log, factors)), b.With(kernels.Add, b.Mul(series, inverse), math.Log(2*math.Pi)/2))
}

// Atan2 returns the angle of the point (x, y), from -π to π. It is 0 at the origin.
func (b *Builder) Atan2(y, x *Node) *Node {
	x = b.Add(x, b.Mul(b.With(kernels.Equal, x, 0), b.With(kernels.Equal, y, 0)))
	// This guess is right on the axes and the diagonals, and within 0.072 elsewhere.
	height := b.Apply(kernels.Abs, y)
	share := b.Div(height, b.Add(height, b.Apply(kernels.Abs, x)))
	left := b.With(kernels.Mul, b.Mul(b.With(kernels.Less, x, 0), b.oneLess(share)), 2)
	angle := b.Mul(b.oneLess(b.With(kernels.Mul, b.With(kernels.Less, y, 0), 2)), b.With(kernels.Mul, b.Add(share, left), math.Pi/2))
	// Turning the point back by a guess leaves a small angle, which three terms of the arctangent's series give. The
	// last turn alone has derivatives, and those are right up to the sixth.
	for range 2 {
		guess := b.Stop(angle)
		sin, cos := b.Apply(kernels.Sin, guess), b.Apply(kernels.Cos, guess)
		t := b.Div(b.Sub(b.Mul(y, cos), b.Mul(x, sin)), b.Add(b.Mul(x, cos), b.Mul(y, sin)))
		square := b.Mul(t, t)
		angle = b.Add(guess, b.Mul(t, b.With(kernels.Add, b.Mul(square, b.With(kernels.Sub, b.With(kernels.Div, square, 5), 1.0/3)), 1)))
	}
	return angle
}
