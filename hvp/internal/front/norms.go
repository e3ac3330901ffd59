package front

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/kernels"
)

func (l *Lowered) standardize(centred, variance *ir.Node, epsilon float64) *ir.Node {
	scale := l.Inverse(l.Apply(kernels.Sqrt, l.With(kernels.Add, variance, epsilon)))
	return l.Mul(centred, l.Broadcast(scale, centred.Shape))
}

func groupNorm(groups int, epsilon float64) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		x := args[0]
		if len(x.Shape) < 2 || groups < 1 || x.Shape[1].N%groups != 0 || x.Shape[1:].RowAxis() >= 0 {
			l.Fail("cannot split the channels of shape %v into %d groups", x.Shape.Ints(), groups)
		}
		_, centred, variance := l.Moments(l.Reshape(x, ir.Shape{x.Shape[0], {N: groups}, {N: x.Shape[1:].Size() / groups}}), 2)
		return l.standardize(centred, variance, epsilon)
	}
}

// Statistics is what one BatchNorm in training mode sees: each channel's mean
// and unbiased variance.
type Statistics struct {
	Op             gorgon.BatchNorm
	Mean, Variance *ir.Node
}

// batchNorm's arguments are x and the running mean and variance.
func batchNorm(op gorgon.BatchNorm, mode int, epsilon float64) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		x, channel, restore := args[0], 1, func(x *ir.Node) *ir.Node { return x }
		if last := ir.ChannelsLast(x); last != nil {
			x, channel, restore = last, 3, l.channelsFirst
		}
		if !l.training(mode) {
			shape := slices.Repeat(ir.Shape{ir.One}, len(x.Shape))
			shape[channel] = x.Shape[channel]
			return restore(l.standardize(l.Sub(x, l.Broadcast(l.Reshape(args[1], shape), x.Shape)), l.Reshape(args[2], shape), epsilon))
		}
		count := float64(x.Shape.Size() / x.Shape[channel].N)
		// A process cannot choose how many of a step's rows it holds. A lone value is normalised to 0.
		if count < 2 && !l.batch.Shared {
			l.Fail("is a BatchNorm in training mode with only one value for each channel")
		}
		mean, centred, variance := l.Moments(x, slices.Delete(inOrderUpTo(len(x.Shape)), channel, channel+1)...)
		l.Statistics = append(l.Statistics, Statistics{Op: op, Mean: mean, Variance: l.With(kernels.Mul, variance, count/max(1, count-1))})
		l.Normalizers[mean], l.Normalizers[variance] = true, true
		return restore(l.standardize(centred, variance, epsilon))
	}
}
