package front

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

func identity(_ *Lowered, args []*ir.Node) *ir.Node { return args[0] }

func transpose(pattern []int) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		for i, axis := range slices.Sorted(slices.Values(pattern)) {
			if axis != i || len(pattern) != len(args[0].Shape) {
				l.Fail("transposes by %v, which is not an order of its operand's axes", pattern)
			}
		}
		return l.Permute(args[0], pattern...)
	}
}

// measure returns the axis that a sizeOp reads from x.
func (l *Lowered) measure(x *ir.Node, axis int) ir.Dim {
	if len(x.Shape) == 0 {
		return ir.One
	}
	return x.Shape[l.axis(x, axis)]
}

func sizeOf(axis int) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		return l.Const(float64(l.length(l.measure(args[0], axis), l.batch.Total)), nil)
	}
}

// repeat repeats each element along an axis, as often as another node's
// countAxis is long.
func repeat(along, countAxis int) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		x, count := args[0], l.measure(l.operand(1, 0), countAxis)
		if missing := along + 1 - len(x.Shape); missing > 0 {
			x = l.Reshape(x, slices.Concat(x.Shape, slices.Repeat(ir.Shape{ir.One}, missing)))
		}
		with := func(dims ...ir.Dim) ir.Shape { return slices.Concat(x.Shape[:along], dims, x.Shape[along+1:]) }
		d := x.Shape[along]
		if d == ir.One {
			return l.Broadcast(x, with(count))
		}
		if l.graph.Rows == 1 && d.Rows && count.Rows {
			return x
		}
		return l.Broadcast(l.Reshape(x, with(d, ir.One)), with(d, count))
	}
}

func reduction(op kernels.Op, along []int) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		x := args[0]
		var axes []int
		var folded, kept ir.Shape
		for _, axis := range along {
			axes = append(axes, l.axis(x, axis))
		}
		for axis, d := range x.Shape {
			if slices.Contains(axes, axis) {
				folded = append(folded, d)
			} else {
				kept = append(kept, d)
			}
		}
		y := l.Reshape(l.Reduce(op, x, axes...), kept)
		if op == kernels.Add {
			y = l.pooled(y, folded...)
		}
		return y
	}
}

func softmax(axis int, log bool) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node { return l.Softmax(args[0], l.axis(args[0], axis), log) }
}

// indexable checks an axis of x that positions are to be picked from or joined on.
func (l *Lowered) indexable(x *ir.Node, axis int) int {
	axis = l.axis(x, axis)
	if x.Shape[axis].Rows {
		l.Fail("picks or joins rows of the batch, so they depend on each other: leave out WithBatch")
	}
	return axis
}

// take picks the positions in its second argument.
func take(axis int, distinct bool) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		return l.Take(args[0], ir.Index{Axis: l.indexable(args[0], axis), Distinct: distinct}, args[1].Shape.Merged(), args[1])
	}
}

func at(coordinates []int) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		x := args[0]
		for axis, position := range coordinates {
			x = l.Take(x, ir.Index{Axis: l.indexable(x, axis), Start: position}, ir.One)
		}
		return x
	}
}

func concat(axis int) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		for _, x := range args {
			l.indexable(x, axis)
		}
		return l.Concat(l.axis(args[0], axis), args...)
	}
}

func sparsemax(axis int) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		swap, last := inOrderUpTo(len(args[0].Shape)), len(args[0].Shape)-1
		axis := l.axis(args[0], axis)
		swap[axis], swap[last] = last, axis
		return l.Permute(l.Sparsemax(l.Permute(args[0], swap...)), swap...)
	}
}

func inOrderUpTo(n int) []int {
	axes := make([]int, n)
	for i := range axes {
		axes[i] = i
	}
	return axes
}
