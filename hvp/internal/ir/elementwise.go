package ir

import (
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Elementwise applies Op to arguments of the result's shape. With
// [kernels.Load] it copies its one argument.
type Elementwise struct{ Op kernels.Op }

func (e Elementwise) varies(i int) bool                       { return i < functions[e.Op].varies }
func (e Elementwise) form(n *Node, varying Set) form          { return functions[e.Op].form(n, varying) }
func (Elementwise) rows(_ *Node, _ int, at Rows) (Rows, bool) { return at, true }
func (e Elementwise) Accept(v Visitor)                        { v.Elementwise(e) }

func (e Elementwise) role(*Node) role {
	if e.Op == kernels.Load {
		return rearranges
	}
	return computes
}

func (e Elementwise) tangent(b *Builder, n *Node, i int, t *Node) *Node {
	rule, c := functions[e.Op].tangent, change{t: t, i: i, x: n.Args[0], y: n.Args[len(n.Args)-1], n: n}
	if zero := b.zeros[n]; zero != nil {
		rule = awayFromZero(rule, zero)
	}
	if b.careful[n] && e.Op != kernels.Gate { // which is careful already
		return b.carefulTangent(rule, c)
	}
	return rule(b, c)
}

// The Jacobian is diagonal, so it is its own transpose.
func (e Elementwise) adjoint(b *Builder, n *Node, i int, bar *Node) *Node {
	return e.tangent(b, n, i, bar)
}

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
