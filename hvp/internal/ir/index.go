package ir

import (
	"slices"

	"github.com/curvopt/curvopt/kernels"
)

// Index picks positions along an axis: those in a node's second argument if it
// has one, and otherwise Start, Start+Step, and so on.
type Index struct {
	Axis, Start, Step int
	Distinct          bool // no position is listed twice
}

// Take selects positions.
type Take struct{ Index }

func (Take) varies(i int) bool    { return i == 0 }
func (Take) form(*Node, Set) form { return affine }
func (t Take) Accept(v Visitor)   { v.Take(t) }

func (Take) role(n *Node) role {
	if len(n.Args) == 1 {
		return rearranges
	}
	return computes // a list is data
}

func (t Take) rows(n *Node, i int, at Rows) (Rows, bool) {
	if axis := at.axisIn(n.Shape); axis == t.Axis && t.Distinct && at.Picked == nil && at.Count == n.Shape[axis].N {
		at = RowsOn(n.Args[i].Shape, axis)
		at.Picked = n.Args[1]
		return at, true
	}
	return at.unlessOn(n, i, t.Axis)
}

// Put is the transpose of Take: it adds its argument into zeros.
type Put struct{ Index }

func (Put) varies(i int) bool                           { return i == 0 }
func (Put) form(*Node, Set) form                        { return affine }
func (Put) role(*Node) role                             { return computes }
func (p Put) rows(n *Node, i int, at Rows) (Rows, bool) { return at.unlessOn(n, i, p.Axis) }
func (p Put) Accept(v Visitor)                          { v.Put(p) }

func with(s Shape, axis int, d Dim) Shape {
	s = slices.Clone(s)
	s[axis] = d
	return s
}

func (b *Builder) indexed(op Op, axis int, length Dim, x *Node, list []*Node) *Node {
	args := []*Node{b.stored(x)}
	for _, l := range list {
		args = append(args, b.Dense(l, kernels.Float64))
	}
	return b.node(op, with(x.Shape, axis, length), b.Origin.Precision, args...)
}

// Take returns count positions of x. list is optional.
func (b *Builder) Take(x *Node, index Index, count Dim, list ...*Node) *Node {
	return b.indexed(Take{index}, index.Axis, count, x, list)
}

// Put returns x at the given positions of an axis that is otherwise zero.
func (b *Builder) Put(x *Node, index Index, length Dim, list ...*Node) *Node {
	return b.indexed(Put{index}, index.Axis, length, x, list)
}

func (t Take) tangent(b *Builder, n *Node, _ int, dot *Node) *Node {
	return b.Take(dot, t.Index, n.Shape[t.Axis], n.Args[1:]...)
}

func (t Take) adjoint(b *Builder, n *Node, _ int, bar *Node) *Node {
	return b.Put(bar, t.Index, n.Args[0].Shape[t.Axis], n.Args[1:]...)
}

func (p Put) tangent(b *Builder, n *Node, _ int, dot *Node) *Node {
	return b.Put(dot, p.Index, n.Shape[p.Axis], n.Args[1:]...)
}

func (p Put) adjoint(b *Builder, n *Node, _ int, bar *Node) *Node {
	return b.Take(bar, p.Index, n.Args[0].Shape[p.Axis], n.Args[1:]...)
}

// Diagonal returns the square matrix that has a vector on its diagonal.
func (b *Builder) Diagonal(x *Node) *Node {
	d := x.Shape[0]
	return b.Reshape(b.Put(x, Index{Step: d.N + 1}, Dim{N: d.N * d.N}), Shape{d, d})
}

// Concat joins its arguments along an axis.
type Concat struct{ Axis int }

func (Concat) varies(int) bool                             { return true }
func (Concat) form(*Node, Set) form                        { return affine }
func (Concat) role(*Node) role                             { return computes }
func (c Concat) rows(n *Node, i int, at Rows) (Rows, bool) { return at.unlessOn(n, i, c.Axis) }
func (c Concat) Accept(v Visitor)                          { v.Concat(c) }

// Concat joins arrays that agree on every other axis.
func (b *Builder) Concat(axis int, parts ...*Node) *Node {
	args, length := make([]*Node, len(parts)), 0
	for i, x := range parts {
		b.match(with(x.Shape, axis, One), with(parts[0].Shape, axis, One))
		args[i], length = b.stored(x), length+x.Shape[axis].N
	}
	return b.node(Concat{Axis: axis}, with(parts[0].Shape, axis, Dim{N: length}), b.Origin.Precision, args...)
}

// pushForward joins all the arguments' tangents at once instead.
func (c Concat) tangent(b *Builder, n *Node, i int, dot *Node) *Node {
	return b.Put(dot, c.Part(n, i), n.Shape[c.Axis])
}

func (c Concat) adjoint(b *Builder, n *Node, i int, bar *Node) *Node {
	return b.Take(bar, c.Part(n, i), n.Args[i].Shape[c.Axis])
}

// Part returns where argument i lies in n.
func (c Concat) Part(n *Node, i int) Index {
	index := Index{Axis: c.Axis, Step: 1}
	for _, earlier := range n.Args[:i] {
		index.Start += earlier.Shape[c.Axis].N
	}
	return index
}
