package ir

import (
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Elementwise applies Op to arguments of the result's shape. With
// [kernels.Load] it copies its one argument.
type Elementwise struct{ Op kernels.Op }

// Copy returns x in memory of its own.
func (b *Builder) Copy(x *Node, dtype kernels.DType) *Node {
	return b.node(Elementwise{kernels.Load}, x.Shape, dtype, x)
}

// Apply returns op of one or two arrays of the same shape.
func (b *Builder) Apply(op kernels.Op, args ...*Node) *Node {
	x, y := args[0], args[len(args)-1]
	b.match(x.Shape, y.Shape)
	if simpler := b.simplify(op, x, y); simpler != nil {
		return simpler
	}
	return b.node(Elementwise{op}, x.Shape, b.precision(x.Shape), args...)
}

// With returns op(x, value).
func (b *Builder) With(op kernels.Op, x *Node, value float64) *Node {
	return b.Apply(op, x, b.Const(value, x.Shape))
}

// Add returns x + y, where nil stands for zero.
func (b *Builder) Add(x, y *Node) *Node {
	switch {
	case x == nil:
		return y
	case y == nil:
		return x
	}
	return b.Apply(kernels.Add, x, y)
}

// Sub returns x - y.
func (b *Builder) Sub(x, y *Node) *Node { return b.Apply(kernels.Sub, x, y) }

// Mul returns the elementwise product.
func (b *Builder) Mul(x, y *Node) *Node { return b.Apply(kernels.Mul, x, y) }

// Div returns x / y.
func (b *Builder) Div(x, y *Node) *Node { return b.Apply(kernels.Div, x, y) }

// Neg returns -x.
func (b *Builder) Neg(x *Node) *Node { return b.Apply(kernels.Neg, x) }

// Inverse returns 1 / x.
func (b *Builder) Inverse(x *Node) *Node { return b.Div(b.Const(1, x.Shape), x) }

// simplify returns a cheaper equal of op(x, y), or nil.
func (b *Builder) simplify(op kernels.Op, x, y *Node) *Node {
	cx, xConst := x.Op.(Const)
	cy, yConst := y.Op.(Const)
	switch {
	case xConst && yConst:
		return b.Const(numeric.Scalar(op)(cx.Value, cy.Value), x.Shape)
	case op == kernels.Mul && xConst, op == kernels.Gate && xConst && cx.Value != 0:
		return b.Mul(y, x)
	case (op == kernels.Mul || op == kernels.Div || op == kernels.Pow) && yConst && cy.Value == 1:
		return x
	case op == kernels.Mul && isNotNegative(y, x):
		return b.Apply(kernels.Rectify, x)
	case op == kernels.Pow && yConst && cy.Value == 0:
		return b.Const(1, x.Shape)
	case op == kernels.Pow && yConst && cy.Value == 2:
		return b.Mul(x, x)
	}
	return nil
}

// isNotNegative reports whether test is 0 ≤ x, with which gorgonia writes a ReLU.
func isNotNegative(test, x *Node) bool {
	return test.Op == Elementwise{kernels.LessEq} && test.Args[0].Op == Const{} && test.Args[1] == x
}

func (e Elementwise) varies(i int) bool {
	switch e.Op {
	case kernels.Mask:
		return i == 0
	case kernels.Less, kernels.LessEq, kernels.Equal, kernels.NotEqual, kernels.Sign, kernels.Ceil, kernels.Floor:
		return false
	}
	return true
}

// The Jacobian is diagonal, so it is its own transpose.
func (e Elementwise) adjoint(b *Builder, n *Node, i int, bar *Node) *Node {
	return e.tangent(b, n, i, bar)
}

// Rules divide t where they could multiply it by a reciprocal: the second
// derivative then never forms 1/x², which overflows long before the result.
func (e Elementwise) tangent(b *Builder, n *Node, i int, t *Node) *Node {
	if len(n.Args) == 2 {
		return e.binaryTangent(b, n, i, t)
	}
	x := n.Args[0]
	switch e.Op {
	case kernels.Load:
		return t
	case kernels.Neg:
		return b.Neg(t)
	case kernels.Abs:
		return b.Mul(t, b.Apply(kernels.Sign, x))
	case kernels.Rectify:
		return b.Apply(kernels.Mask, t, n)
	case kernels.Sqrt:
		return b.Div(t, b.With(kernels.Mul, n, 2))
	case kernels.Sin:
		return b.Mul(t, b.Apply(kernels.Cos, x))
	case kernels.Cos:
		return b.Mul(t, b.Neg(b.Apply(kernels.Sin, x)))
	case kernels.Exp:
		return b.Mul(t, n)
	case kernels.Expm1:
		return b.Mul(t, b.Apply(kernels.Exp, x))
	case kernels.Log:
		return b.Div(t, x)
	case kernels.Log1p:
		return b.Div(t, b.With(kernels.Add, x, 1))
	case kernels.Tanh:
		return b.Mul(t, b.Sub(b.Const(1, n.Shape), b.Mul(n, n)))
	case kernels.Sigmoid:
		return b.Mul(t, b.Mul(n, b.Sub(b.Const(1, n.Shape), n)))
	case kernels.Softplus:
		return b.Mul(t, b.Apply(kernels.Sigmoid, x))
	}
	panic("ir: unary operation with no derivative rule")
}

func (e Elementwise) binaryTangent(b *Builder, n *Node, i int, t *Node) *Node {
	x, y := n.Args[0], n.Args[1]
	this, other := n.Args[i], n.Args[1-i]
	switch op := e.Op; {
	case op == kernels.Add, op == kernels.Sub && i == 0:
		return t
	case op == kernels.Sub:
		return b.Neg(t)
	case op == kernels.Mul:
		return b.Mul(t, other)
	case op == kernels.Mask:
		return b.Apply(kernels.Mask, t, y)
	case op == kernels.Div && i == 0:
		return b.Div(t, y)
	case op == kernels.Div:
		return b.Neg(b.Div(b.Mul(t, n), y))
	case op == kernels.Gate && i == 0:
		return b.Apply(kernels.Gate, t, y)
	case op == kernels.Gate:
		return b.Apply(kernels.Gate, x, t)
	case op == kernels.Pow && i == 0:
		// The gates keep 0·∞ out of the derivatives of x⁰, x¹ and 0ʸ.
		return b.Mul(t, b.Apply(kernels.Gate, y, b.Apply(kernels.Pow, x, b.With(kernels.Sub, y, 1))))
	case op == kernels.Pow:
		return b.Mul(t, b.Apply(kernels.Gate, n, b.Apply(kernels.Log, x)))
	case op == kernels.Min:
		return b.Mul(t, b.share(this, other))
	case op == kernels.Max:
		return b.Mul(t, b.share(other, this))
	}
	panic("ir: binary operation with no derivative rule")
}

// share returns 1 where x < y, ½ at a tie and 0 elsewhere.
func (b *Builder) share(x, y *Node) *Node {
	return b.With(kernels.Mul, b.Add(b.Apply(kernels.Less, x, y), b.Apply(kernels.LessEq, x, y)), 0.5)
}
