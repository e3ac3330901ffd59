package models

import (
	"math"

	G "gorgonia.org/gorgonia"
)

// variables returns the configured number of them, or else the usual one.
func (b *builder) variables(usual int) int {
	if len(b.config.Shape) == 0 {
		return usual
	}
	return b.config.Shape[0]
}

func (b *builder) rosenbrock() {
	n := b.variables(10_000)
	a := b.array("a", b.normal(1/math.Sqrt(float64(n))), min(50, max(2, n/2)), n)
	z := G.Must(G.Mul(G.Must(G.Transpose(a)), G.Must(G.Mul(a, b.param("x", 1, n)))))
	head, tail := G.Must(G.Slice(z, G.S(0, n-1))), G.Must(G.Slice(z, G.S(1, n)))
	b.Cost = sum(b.times(100, square(G.Must(G.Sub(tail, square(head))))), square(b.plus(-1, head)))
	if n > 2 {
		b.Cost = G.Must(G.Sum(b.Cost))
	}
}

// highDimensional is ½xᵀ·diag(-1, 1, …, 1)·x + x₁⁴/16, whose minimum is -1.
func (b *builder) highDimensional() {
	x := b.param("x", 0, b.variables(1000))
	first := square(G.Must(G.Slice(x, G.S(0))))
	b.Cost = sum(b.times(0.5, G.Must(G.Sum(square(x)))), b.times(-1, first), b.times(1.0/16, square(first)))
}

// planar builds a function of two variables.
func planar(f func(b *builder, x, y *G.Node) *G.Node) func(*builder) {
	return func(b *builder) {
		if b.variables(2) != 2 {
			refuse("has two variables, not %d", b.variables(2))
		}
		x := b.param("x", 0, 2)
		b.Cost = f(b, G.Must(G.Slice(x, G.S(0))), G.Must(G.Slice(x, G.S(1))))
	}
}

// quartic is x⁴/16 - x²/2 + 9y²/8, whose minimum is -1.
func quartic(b *builder, x, y *G.Node) *G.Node {
	return sum(b.times(1.0/16, square(square(x))), b.times(-0.5, square(x)), b.times(9.0/8, square(y)))
}

// cubic is (x³ - y³)/2 - 3xy + (x² + y²)²/2.
func cubic(b *builder, x, y *G.Node) *G.Node {
	return sum(b.times(0.5, G.Must(G.Cube(x))), b.times(-0.5, G.Must(G.Cube(y))), b.times(-3, G.Must(G.Mul(x, y))),
		b.times(0.5, square(sum(square(x), square(y)))))
}

// triangle is cos(πx)/2 + (y + (cos(2πx) - 1)/2)²/2 - ½, whose minimum is -1.
func triangle(b *builder, x, y *G.Node) *G.Node {
	cos := func(k float64) *G.Node { return G.Must(G.Cos(b.times(k*math.Pi, x))) }
	return b.times(0.5, b.plus(-1, sum(cos(1), square(sum(y, b.times(0.5, b.plus(-1, cos(2))))))))
}

// exponential is 1/(1 + exp(x²)) + (y - x²·exp(-x²))²/2 - 1. It falls from -½ to -1.
func exponential(b *builder, x, y *G.Node) *G.Node {
	negative := b.times(-1, square(x))
	valley := sum(y, G.Must(G.Mul(negative, G.Must(G.Exp(negative)))))
	return b.plus(-1, sum(G.Must(G.Sigmoid(negative)), b.times(0.5, square(valley))))
}
