package ir

import (
	"slices"

	"github.com/curvopt/curvopt/kernels"
)

// Reduce folds axes From to To-1 of a dense array with Add or Max, and leaves
// them with length 1.
type Reduce struct {
	Op       kernels.Op
	From, To int
}

func (Reduce) varies(int) bool                           { return true }
func (Reduce) role(*Node) role                           { return computes }
func (Reduce) rows(n *Node, i int, at Rows) (Rows, bool) { return at.ifWhole(n, i) }
func (r Reduce) Accept(v Visitor)                        { v.Reduce(r) }

func (r Reduce) form(*Node, Set) form {
	if r.Op == kernels.Max {
		return kinked
	}
	return affine
}

// Reduce folds the given axes of x and leaves them with length 1.
func (b *Builder) Reduce(op kernels.Op, x *Node, axes ...int) *Node {
	axes = slices.Compact(slices.Sorted(slices.Values(axes)))
	if op == kernels.Max && len(axes) > 0 && axes[len(axes)-1]-axes[0] >= len(axes) {
		return b.scatteredMax(x, axes)
	}
	for len(axes) > 0 {
		run := 1
		for run < len(axes) && axes[run] == axes[0]+run {
			run++
		}
		x = b.reduce(Reduce{Op: op, From: axes[0], To: axes[0] + run}, x)
		axes = axes[run:]
	}
	return x
}

// scatteredMax moves the axes together first, so that ties are shared evenly.
func (b *Builder) scatteredMax(x *Node, axes []int) *Node {
	var kept []int
	shape := slices.Repeat(Shape{One}, len(x.Shape))
	for axis, d := range x.Shape {
		if !slices.Contains(axes, axis) {
			kept, shape[axis] = append(kept, axis), d
		}
	}
	moved := b.Permute(x, slices.Concat(kept, axes)...)
	return b.Reshape(b.reduce(Reduce{Op: kernels.Max, From: len(kept), To: len(x.Shape)}, moved), shape)
}

func (b *Builder) reduce(r Reduce, x *Node) *Node {
	shape, count := slices.Clone(x.Shape), x.Shape[r.From:r.To].Size()
	for axis := r.From; axis < r.To; axis++ {
		shape[axis] = One
	}
	if count == 1 {
		return b.Reshape(x, shape)
	}
	if c, ok := x.Op.(Const); ok && r.Op == kernels.Add {
		return b.Const(c.Value*float64(count), shape)
	}
	return b.node(r, shape, b.precision(shape), b.stored(x))
}

func (r Reduce) tangent(b *Builder, n *Node, _ int, dot *Node) *Node {
	if r.Op == kernels.Max {
		dot = b.Mul(dot, r.winners(b, n))
	}
	return r.sum(b, dot)
}

func (r Reduce) adjoint(b *Builder, n *Node, _ int, bar *Node) *Node {
	bar = b.Broadcast(bar, n.Args[0].Shape)
	if r.Op == kernels.Max {
		bar = b.Mul(bar, r.winners(b, n))
	}
	return bar
}

func (r Reduce) sum(b *Builder, x *Node) *Node {
	r.Op = kernels.Add
	return b.reduce(r, x)
}

// winners returns 1/k at each of the k elements that attain a maximum.
func (r Reduce) winners(b *Builder, n *Node) *Node {
	x := n.Args[0]
	hits := b.Apply(kernels.Equal, x, b.Broadcast(n, x.Shape))
	return b.Div(hits, b.Broadcast(r.sum(b, hits), x.Shape))
}

// Threshold is kernels.Device.Threshold along the last axis.
type Threshold struct{ fixed }

func (Threshold) form(*Node, Set) form                      { return kinked }
func (Threshold) role(*Node) role                           { return computes }
func (Threshold) rows(n *Node, i int, at Rows) (Rows, bool) { return at.ifWhole(n, i) }
func (t Threshold) Accept(v Visitor)                        { v.Threshold(t) }

// Sparsemax projects x onto the simplex along its last axis. The threshold only
// decides the support, on which the result is affine in x.
func (b *Builder) Sparsemax(x *Node) *Node {
	last := len(x.Shape) - 1
	spread := func(n *Node) *Node { return b.Broadcast(n, x.Shape) }
	// Without the shift, large elements would round the threshold onto themselves.
	x = b.Sub(x, spread(b.Stop(b.Reduce(kernels.Max, x, last))))
	shape := with(x.Shape, last, One)
	support := b.Apply(kernels.Less, spread(b.node(Threshold{}, shape, b.precision(shape), b.stored(x))), x)
	excess := b.With(kernels.Sub, b.Reduce(kernels.Add, b.Apply(kernels.Gate, support, x), last), 1)
	return b.Apply(kernels.Gate, support, b.Sub(x, spread(b.Div(excess, b.Reduce(kernels.Add, support, last)))))
}

// Mean returns the mean of x over some axes, which it leaves with length 1.
func (b *Builder) Mean(x *Node, axes ...int) *Node {
	sum := b.Reduce(kernels.Add, x, axes...)
	return b.With(kernels.Mul, sum, float64(sum.Shape.Size())/float64(x.Shape.Size()))
}
