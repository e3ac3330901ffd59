package ir

import "github.com/curvopt/curvopt/kernels"

// closed is embedded by functions whose derivative has a closed form. The chain rule would keep every array that
// their value is computed from, and pass over each again. Such a node is a view of its first argument, which is
// the value, and varies in its second. Any further arguments are for the derivative. That is written in
// terms of nodes which vary in their turn, so higher derivatives need no rules.
type closed struct{}

func (closed) Strides(_ *Node, arg []int) []int { return arg }
func (closed) varies(i int) bool                { return i == 1 }
func (closed) role(*Node) role                  { return computes }
func (closed) Accept(Visitor)                   {}

func (b *Builder) closed(op View, value *Node, args ...*Node) *Node {
	if _, constant := value.Op.(Const); constant {
		return value
	}
	return b.node(op, value.Shape, value.DType, append([]*Node{value}, args...)...)
}

type sloped struct{ closed }

// Sloped returns an elementwise function of x, given its value and its slope.
func (b *Builder) Sloped(x, value, slope *Node) *Node { return b.closed(sloped{}, value, x, slope) }

func (sloped) form(*Node, Set) form                                  { return general }
func (sloped) rows(_ *Node, _ int, at Rows) (Rows, bool)             { return at, true }
func (sloped) tangent(b *Builder, n *Node, _ int, dot *Node) *Node   { return b.Mul(dot, n.Args[2]) }
func (s sloped) adjoint(b *Builder, n *Node, i int, bar *Node) *Node { return s.tangent(b, n, i, bar) }

// alongAxis is embedded by functions of the vectors along one axis.
type alongAxis struct {
	closed
	axis int
}

func (a alongAxis) rows(n *Node, i int, at Rows) (Rows, bool) { return at.unlessOn(n, i, a.axis) }

// spreadSum returns the sums along the axis times a factor, repeated to x's shape.
func (a alongAxis) spreadSum(b *Builder, x *Node, factor float64) *Node {
	return b.Broadcast(b.With(kernels.Mul, b.Reduce(kernels.Add, x, a.axis), factor), x.Shape)
}

type softmax struct{ alongAxis }

// Softmax returns the softmax of x along an axis, or its logarithm. Shifting
// by the maximum keeps the exponentials in range.
func (b *Builder) Softmax(x *Node, axis int, log bool) *Node {
	shifted := b.Sub(x, b.Broadcast(b.Stop(b.Reduce(kernels.Max, x, axis)), x.Shape))
	exp := b.Apply(kernels.Exp, shifted)
	total := b.Reduce(kernels.Add, exp, axis)
	if log {
		return b.Sub(shifted, b.Broadcast(b.Apply(kernels.Log, total), x.Shape))
	}
	return b.closed(softmax{alongAxis{axis: axis}}, b.Div(exp, b.Broadcast(total, x.Shape)), x)
}

func (softmax) form(*Node, Set) form { return general }

func (s softmax) tangent(b *Builder, n *Node, _ int, dot *Node) *Node {
	return b.Mul(n, b.Sub(dot, s.spreadSum(b, b.Mul(dot, n), 1)))
}

// The Jacobian is symmetric.
func (s softmax) adjoint(b *Builder, n *Node, i int, bar *Node) *Node { return s.tangent(b, n, i, bar) }

type normalised struct {
	alongAxis
	centred bool
}

// Normalise scales the vectors along an axis to a mean square of 1, but for epsilon. If centred is set, it first
// takes off their means.
func (b *Builder) Normalise(x *Node, axis int, epsilon float64, centred bool) *Node {
	op, value := normalised{alongAxis{axis: axis}, centred}, x
	if centred {
		value = b.Sub(x, b.Broadcast(b.Mean(x, axis), x.Shape))
	}
	scale := b.Inverse(b.Apply(kernels.Sqrt, b.With(kernels.Add, b.Mean(b.Mul(value, value), axis), epsilon)))
	return b.closed(op, b.Mul(value, b.Broadcast(scale, x.Shape)), x, scale)
}

func (normalised) form(*Node, Set) form { return general }

func (op normalised) tangent(b *Builder, n *Node, _ int, dot *Node) *Node {
	share := 1 / float64(n.Shape[op.axis].N)
	along, rest := op.spreadSum(b, b.Mul(dot, n), share), dot
	if op.centred {
		rest = b.Sub(dot, op.spreadSum(b, dot, share))
	}
	return b.Mul(b.Sub(rest, b.Mul(n, along)), b.Broadcast(n.Args[2], n.Shape))
}

// The Jacobian is symmetric.
func (op normalised) adjoint(b *Builder, n *Node, i int, bar *Node) *Node {
	return op.tangent(b, n, i, bar)
}

type picked struct{ alongAxis }

// Pick returns one element from each row of the matrix x. The column of labels says which, as an element of
// the row of positions, and a label that is none of those gets 0.
func (b *Builder) Pick(x, labels, positions *Node) *Node {
	labels, positions = b.Broadcast(labels, x.Shape), b.Broadcast(positions, x.Shape)
	value := b.Reduce(kernels.Add, b.Apply(kernels.Gate, b.Apply(kernels.Equal, labels, positions), x), 1)
	return b.closed(picked{alongAxis{axis: 1}}, value, x, labels, positions)
}

func (picked) form(*Node, Set) form { return affine }

func (picked) tangent(b *Builder, n *Node, _ int, dot *Node) *Node {
	return b.Pick(dot, n.Args[2], n.Args[3])
}

// With its arguments swapped the comparison is another node, so it is made again and not kept.
func (picked) adjoint(b *Builder, n *Node, _ int, bar *Node) *Node {
	return b.Apply(kernels.Gate, b.Apply(kernels.Equal, n.Args[3], n.Args[2]), b.Broadcast(bar, n.Args[1].Shape))
}
