package ir

import (
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// function is the properties of one elementwise operation.
type function struct {
	op      kernels.Op
	varies  int // it has a derivative in so many of its first arguments
	form    func(n *Node, varying Set) form
	tangent func(b *Builder, c change) *Node
}

// change is n = op(x, y), whose argument i changes by t.
type change struct {
	t, n, x, y *Node
	i          int
}

func (c change) this() *Node  { return c.n.Args[c.i] }
func (c change) other() *Node { return c.n.Args[1-c.i] }

var functions [numeric.Ops]function

// The list has no keys and no length, so it does not compile if an operation or a field is missing.
//
// Rules divide t where they could multiply it by a reciprocal: the second derivative then never forms
// 1/x², which overflows long before the result.
func init() {
	functions = [...]function{
		{kernels.Load, 1, always(affine), unchanged},
		{kernels.Const, 0, always(affine), nil},

		{kernels.Add, 2, always(affine), unchanged},
		{kernels.Sub, 2, always(affine), differenceTangent},
		{kernels.Mul, 2, timesForm, func(b *Builder, c change) *Node { return b.Mul(c.t, c.other()) }},
		{kernels.Div, 2, affineUnlessVaries(1), quotientTangent},
		{kernels.Pow, 2, powerForm, powerTangent},
		{kernels.Min, 2, always(kinked), func(b *Builder, c change) *Node { return b.Mul(c.t, b.share(c.this(), c.other())) }},
		{kernels.Max, 2, always(kinked), func(b *Builder, c change) *Node { return b.Mul(c.t, b.share(c.other(), c.this())) }},
		{kernels.Less, 0, always(general), nil},
		{kernels.LessEq, 0, always(general), nil},
		{kernels.Equal, 0, always(general), nil},
		{kernels.NotEqual, 0, always(general), nil},
		{kernels.Gate, 2, productForm, gateTangent},
		{kernels.Mask, 1, affineUnlessVaries(1), func(b *Builder, c change) *Node { return b.Apply(kernels.Mask, c.t, c.y) }},

		{kernels.Neg, 1, always(affine), func(b *Builder, c change) *Node { return b.Neg(c.t) }},
		{kernels.Abs, 1, always(kinked), slopeIs(kernels.Sign)},
		{kernels.Sign, 0, always(general), nil},
		{kernels.Rectify, 1, always(kinked), func(b *Builder, c change) *Node { return b.Apply(kernels.Mask, c.t, c.n) }},
		{kernels.Ceil, 0, always(general), nil},
		{kernels.Floor, 0, always(general), nil},
		{kernels.Sqrt, 1, always(root), func(b *Builder, c change) *Node { return b.Div(c.t, b.With(kernels.Mul, c.n, 2)) }},
		{kernels.Sin, 1, always(general), slopeIs(kernels.Cos)},
		{kernels.Cos, 1, always(general), func(b *Builder, c change) *Node { return b.Mul(c.t, b.Neg(b.Apply(kernels.Sin, c.x))) }},
		{kernels.Exp, 1, always(convex), func(b *Builder, c change) *Node { return b.Mul(c.t, c.n) }},
		{kernels.Expm1, 1, always(convex), slopeIs(kernels.Exp)},
		{kernels.Log, 1, always(concave), func(b *Builder, c change) *Node { return b.Div(c.t, c.x) }},
		{kernels.Log1p, 1, always(concave), func(b *Builder, c change) *Node { return b.Div(c.t, b.With(kernels.Add, c.x, 1)) }},
		{kernels.Tanh, 1, always(general), func(b *Builder, c change) *Node { return b.Mul(c.t, b.oneLess(b.Mul(c.n, c.n))) }},
		{kernels.Sigmoid, 1, always(general), func(b *Builder, c change) *Node { return b.Mul(c.t, b.Mul(c.n, b.oneLess(c.n))) }},
		{kernels.Softplus, 1, always(convex), slopeIs(kernels.Sigmoid)},
		{kernels.Erf, 1, always(general), erfTangent},
	}
	for _, f := range functions { // which is a copy
		functions[f.op] = f
	}
}

func always(f form) func(*Node, Set) form { return func(*Node, Set) form { return f } }

func affineUnlessVaries(i int) func(*Node, Set) form {
	return func(n *Node, varying Set) form {
		if varying[n.Args[i]] {
			return general
		}
		return affine
	}
}

func timesForm(n *Node, varying Set) form {
	if n.Args[0] == n.Args[1] && varying[n.Args[0]] {
		return convex
	}
	return productForm(n, varying)
}

func powerForm(n *Node, _ Set) form {
	if exponent, ok := n.Args[1].Op.(Const); ok && exponent.Value > 0 && exponent.Value < 1 {
		return concave
	}
	return convex
}

func unchanged(_ *Builder, c change) *Node { return c.t }

func slopeIs(op kernels.Op) func(*Builder, change) *Node {
	return func(b *Builder, c change) *Node { return b.Mul(c.t, b.Apply(op, c.x)) }
}

func differenceTangent(b *Builder, c change) *Node {
	if c.i == 0 {
		return c.t
	}
	return b.Neg(c.t)
}

func quotientTangent(b *Builder, c change) *Node {
	if c.i == 0 {
		return b.Div(c.t, c.y)
	}
	return b.Neg(b.Div(b.Mul(c.t, c.n), c.y))
}

// The gates keep 0·∞ out of the derivatives of x⁰, x¹ and 0ʸ.
func powerTangent(b *Builder, c change) *Node {
	if c.i == 0 {
		return b.Mul(c.t, b.Apply(kernels.Gate, c.y, b.Apply(kernels.Pow, c.x, b.With(kernels.Sub, c.y, 1))))
	}
	return b.Mul(c.t, b.Apply(kernels.Gate, c.n, b.Apply(kernels.Log, c.x)))
}

func gateTangent(b *Builder, c change) *Node {
	if c.i == 0 {
		return b.Apply(kernels.Gate, c.t, c.y)
	}
	return b.Apply(kernels.Gate, c.x, c.t)
}

func erfTangent(b *Builder, c change) *Node {
	return b.Mul(c.t, b.With(kernels.Mul, b.Apply(kernels.Exp, b.Neg(b.Mul(c.x, c.x))), 2/math.SqrtPi))
}

func (b *Builder) oneLess(x *Node) *Node { return b.Sub(b.Const(1, x.Shape), x) }

// share returns 1 where x < y, ½ at a tie and 0 elsewhere.
func (b *Builder) share(x, y *Node) *Node {
	return b.With(kernels.Mul, b.Add(b.Apply(kernels.Less, x, y), b.Apply(kernels.LessEq, x, y)), 0.5)
}
