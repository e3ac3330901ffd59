package front

import (
	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

// gorgonia's images have their channels first, and the kernels' last. The two
// transposes between successive layers cancel.

func (l *Lowered) channelsLast(x *ir.Node) *ir.Node {
	if len(x.Shape) != 4 {
		l.Fail("needs images with four axes, not an operand of shape %v", x.Shape.Ints())
	}
	return l.Permute(x, 0, 2, 3, 1)
}

func (l *Lowered) channelsFirst(x *ir.Node) *ir.Node { return l.Permute(x, 0, 3, 1, 2) }

// slide returns x with its channels last, and w with its sizes filled in.
func (l *Lowered) slide(x *ir.Node, w kernels.Window) (*ir.Node, kernels.Window) {
	x = l.channelsLast(x)
	if x.Shape[1:].RowAxis() >= 0 {
		l.Fail("slides a window over the batch's rows, so they depend on each other: leave out WithBatch")
	}
	w.Images, w.Y.In, w.X.In, w.Channels = x.Shape[0].N, x.Shape[1].N, x.Shape[2].N, x.Shape[3].N
	for _, a := range []*kernels.Axis{&w.Y, &w.X} {
		room := a.In + 2*a.Pad - a.Dilation*(a.Taps-1) - 1
		if a.Out == 0 && room < 0 {
			l.Fail("has a window that is larger than the image")
		} else if a.Out == 0 {
			a.Out = room/a.Stride + 1
		}
	}
	return x, w
}

// convolve takes a filter whose rows are in gorgonia's order: channel, then tap.
func (l *Lowered) convolve(x, filter *ir.Node, w kernels.Window) *ir.Node {
	x, w = l.slide(x, w)
	byOutput := l.Reshape(l.Transpose(filter), ir.Shape{filter.Shape[1], x.Shape[3], {N: w.Y.Taps * w.X.Taps}})
	return l.Conv(x, l.Reshape(l.Permute(byOutput, 2, 1, 0), filter.Shape), w)
}

// conv2d translates the product of im2col's patches, so that they are never stored.
func conv2d(w kernels.Window, transposed bool) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		return l.convolve(l.operand(0, 0, 0), l.matrix(args[1], transposed), w)
	}
}

// im2col, used on its own, is a convolution with the identity.
func im2col(w kernels.Window) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		return l.convolve(args[0], l.Diagonal(l.Const(1, shapeOf(l.current.shape[3:]))), w)
	}
}

func maxPool(w kernels.Window) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node { return l.channelsFirst(l.MaxPool(l.slide(args[0], w))) }
}

// averagePool counts padding as zeros.
func averagePool(w kernels.Window) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		return l.channelsFirst(l.With(kernels.Mul, l.SumPool(l.slide(args[0], w)), 1/float64(w.Y.Taps*w.X.Taps)))
	}
}

func globalAveragePool(l *Lowered, args []*ir.Node) *ir.Node {
	x, axes := l.channelsLast(args[0]), []int{1, 2}
	if ir.ChannelsLast(args[0]) == nil {
		x, axes = args[0], []int{2, 3}
	}
	return l.Reshape(l.Mean(x, axes...), ir.Shape{args[0].Shape[0], args[0].Shape[1], ir.One, ir.One})
}

func upsample(scale int) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		x, _ := l.slide(args[0], kernels.Window{Y: kernels.Axis{Out: 1}, X: kernels.Axis{Out: 1}})
		s, times := x.Shape, ir.Dim{N: scale}
		repeated := l.Broadcast(l.Reshape(x, ir.Shape{s[0], s[1], ir.One, s[2], ir.One, s[3]}), ir.Shape{s[0], s[1], times, s[2], times, s[3]})
		return l.channelsFirst(l.Reshape(repeated, ir.Shape{s[0], {N: s[1].N * scale}, {N: s[2].N * scale}, s[3]}))
	}
}
