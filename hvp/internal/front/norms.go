package front

import (
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/kernels"
)

// affine is x·scale + shift, where those two are repeated over x. A norm is kept in this form, so
// that the gain and the bias after it cost no passes over x, forwards or backwards.
type affine struct{ x, scale, shift *ir.Node }

func (l *Lowered) spread(a affine) *ir.Node {
	y := l.Add(l.Mul(a.x, l.Broadcast(a.scale, a.x.Shape)), l.Broadcast(a.shift, a.x.Shape))
	l.affines[y] = a
	return y
}

// combine returns op(x, y). If one of them is a norm, it takes in the other where it can.
func (l *Lowered) combine(op kernels.Op, x, y *ir.Node) *ir.Node {
	norm, other := x, y
	if _, ok := l.affines[x]; !ok {
		norm, other = y, x
	}
	a, ok := l.affines[norm]
	small := ir.Repeated(other)
	switch {
	case !ok || small == nil || !slices.Equal(small.Shape, a.scale.Shape):
	case op == kernels.Mul:
		return l.spread(affine{x: a.x, scale: l.Mul(a.scale, small), shift: l.Mul(a.shift, small)})
	case op == kernels.Add:
		y := l.spread(affine{x: a.x, scale: a.scale, shift: l.Add(a.shift, small)})
		delete(l.affines, y) // a user may name this node, so later ones must go through it
		return y
	}
	return l.Apply(op, x, y)
}

// centred is an array less a constant that is about its mean, and the difference between the two.
type centred struct{ x, mean, offset, variance *ir.Node }

// centre subtracts the mean's present value. The mean's derivatives then pass through small arrays alone.
func (l *Lowered) centre(x *ir.Node, axes ...int) (c centred) {
	c.mean = l.Mean(x, axes...)
	c.x, c.offset = l.Sub(x, l.Broadcast(l.Stop(c.mean), x.Shape)), l.Sub(l.Stop(c.mean), c.mean)
	c.variance = l.Sub(l.Mean(l.Mul(c.x, c.x), axes...), l.Mul(c.offset, c.offset))
	return c
}

func (l *Lowered) standardize(c centred, epsilon float64) *ir.Node {
	scale := l.Inverse(l.Apply(kernels.Sqrt, l.With(kernels.Add, c.variance, epsilon)))
	return l.spread(affine{x: c.x, scale: scale, shift: l.Mul(c.offset, scale)})
}

func groupNorm(groups int, epsilon float64) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		x := args[0]
		if len(x.Shape) < 2 || groups < 1 || x.Shape[1].N%groups != 0 || x.Shape[1:].RowAxis() >= 0 {
			l.Fail("cannot split the channels of shape %v into %d groups", x.Shape.Ints(), groups)
		}
		return l.standardize(l.centre(l.Reshape(x, ir.Shape{x.Shape[0], {N: groups}, {N: x.Shape[1:].Size() / groups}}), 2), epsilon)
	}
}

// Statistics is what one BatchNorm in training mode sees: each channel's mean
// and unbiased variance.
type Statistics struct {
	Op             gorgon.BatchNorm
	Mean, Variance *ir.Node
}

// batchNorm gives the node the running mean and variance as arguments. Its rule takes x and those two.
func (s site) batchNorm(op gorgon.BatchNorm, mode int, epsilon float64) rule {
	for i := range 2 {
		s.extra(gorgon.Leaf{DType: s.node.dtype, Shape: s.node.shape[1:2], Source: func() (G.Value, error) { return op.Running()[i], nil }})
	}
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		x, channel, restore := args[0], 1, func(x *ir.Node) *ir.Node { return x }
		if last := ir.ChannelsLast(x); last != nil {
			x, channel, restore = last, 3, l.channelsFirst
		}
		if !l.training(mode) {
			shape := slices.Repeat(ir.Shape{ir.One}, len(x.Shape))
			shape[channel] = x.Shape[channel]
			running := centred{x: l.Sub(x, l.Broadcast(l.Reshape(args[1], shape), x.Shape)), offset: l.Const(0, shape), variance: l.Reshape(args[2], shape)}
			return restore(l.standardize(running, epsilon))
		}
		count := float64(x.Shape.Size() / x.Shape[channel].N)
		// A process cannot choose how many of a step's rows it holds. A lone value is normalised to 0.
		if count < 2 && !l.batch.Shared {
			l.Fail("is a BatchNorm in training mode with only one value for each channel")
		}
		c := l.centre(x, slices.Delete(inOrderUpTo(len(x.Shape)), channel, channel+1)...)
		l.Statistics = append(l.Statistics, Statistics{Op: op, Mean: c.mean, Variance: l.With(kernels.Mul, c.variance, count/max(1, count-1))})
		l.Normalizers[c.mean], l.Normalizers[c.variance] = true, true
		return restore(l.standardize(c, epsilon))
	}
}
