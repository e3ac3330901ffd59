package ir

import "github.com/curvopt/curvopt/kernels"

// Images have the axes image, height, width, channel. A filter is a matrix with a
// row for each tap and input channel, and a column for each output channel.

func (b *Builder) windowed(op Op, w kernels.Window, channels Dim, args ...*Node) *Node {
	shape := Shape{args[0].Shape[0], {N: w.Y.Out}, {N: w.X.Out}, channels}
	for i, a := range args {
		args[i] = b.stored(a)
	}
	return b.node(op, shape, b.Origin.Precision, args...)
}

// Conv convolves images with a filter.
type Conv struct {
	bilinear
	Window kernels.Window
}

func (Conv) rows(n *Node, i int, at Rows) (Rows, bool) { return at.ifImages(n, i) }
func (c Conv) Accept(v Visitor)                        { v.Conv(c) }

// Conv returns the convolution of x.
func (b *Builder) Conv(x, filter *Node, w kernels.Window) *Node {
	w.Channels = x.Shape[3].N
	b.match(filter.Shape[:1], Shape{{N: w.Patch()}})
	return b.windowed(Conv{Window: w}, w, filter.Shape[1], x, filter)
}

func (c Conv) tangent(b *Builder, n *Node, i int, dot *Node) *Node {
	x, filter := replaced(n, i, dot)
	return b.Conv(x, filter, c.Window)
}

func (c Conv) adjoint(b *Builder, n *Node, i int, bar *Node) *Node {
	x, filter := n.Args[0], n.Args[1]
	if i == 1 {
		return b.convFilter(x, bar, c.Window)
	}
	// The transposed window has its taps reversed and its channels swapped.
	taps, in, out := Dim{N: c.Window.Y.Taps * c.Window.X.Taps}, x.Shape[3], filter.Shape[1]
	reversed := b.Take(b.Reshape(filter, Shape{taps, in, out}), Index{Start: taps.N - 1, Step: -1}, taps)
	return b.Conv(bar, b.Reshape(b.Permute(reversed, 0, 2, 1), Shape{{N: taps.N * out.N}, in}), c.Window.T())
}

// ConvFilter is a convolution's gradient in its filter.
type ConvFilter struct {
	bilinear
	onlyInGradients
	Window kernels.Window
}

func (ConvFilter) rows(_ *Node, _ int, at Rows) (Rows, bool) { return at, false }
func (c ConvFilter) Accept(v Visitor)                        { v.ConvFilter(c) }

func (b *Builder) convFilter(x, g *Node, w kernels.Window) *Node {
	return b.node(ConvFilter{Window: w}, Shape{{N: w.Patch()}, g.Shape[3]}, b.Origin.Precision, b.stored(x), b.stored(g))
}

func (c ConvFilter) tangent(b *Builder, n *Node, i int, dot *Node) *Node {
	x, g := replaced(n, i, dot)
	return b.convFilter(x, g, c.Window)
}

// onlyInGradients is embedded by operations that are never differentiated backwards.
type onlyInGradients struct{}

func (onlyInGradients) adjoint(*Builder, *Node, int, *Node) *Node {
	panic("ir: adjoint of an operation that only gradients contain")
}

// Choose numbers the tap at which a window has its maximum.
type Choose struct {
	fixed
	Window kernels.Window
}

func (Choose) form(*Node, Set) form                      { return kinked }
func (Choose) role(*Node) role                           { return computes }
func (Choose) rows(n *Node, i int, at Rows) (Rows, bool) { return at.ifImages(n, i) }
func (c Choose) Accept(v Visitor)                        { v.Choose(c) }

// Pool sums the taps under a window or, with a second argument, picks the chosen
// one. With Backward it is the transpose of that.
type Pool struct {
	Window   kernels.Window
	Backward bool
}

// SumPool returns the sums under a window.
func (b *Builder) SumPool(x *Node, w kernels.Window) *Node { return b.pool(Pool{Window: w}, x, nil) }

// MaxPool returns the maxima under a window.
func (b *Builder) MaxPool(x *Node, w kernels.Window) *Node {
	return b.pool(Pool{Window: w}, x, []*Node{b.windowed(Choose{Window: w}, w, x.Shape[3], x)})
}

func (b *Builder) pool(p Pool, x *Node, choice []*Node) *Node {
	w := p.Window
	if p.Backward {
		w = w.T()
	}
	return b.windowed(p, w, x.Shape[3], append([]*Node{x}, choice...)...)
}

func (Pool) varies(i int) bool                         { return i == 0 }
func (Pool) form(*Node, Set) form                      { return affine }
func (Pool) role(*Node) role                           { return computes }
func (Pool) rows(n *Node, i int, at Rows) (Rows, bool) { return at.ifImages(n, i) }
func (p Pool) Accept(v Visitor)                        { v.Pool(p) }

func (p Pool) tangent(b *Builder, n *Node, _ int, dot *Node) *Node { return b.pool(p, dot, n.Args[1:]) }

func (p Pool) adjoint(b *Builder, n *Node, _ int, bar *Node) *Node {
	p.Backward = !p.Backward
	return b.pool(p, bar, n.Args[1:])
}

// ChannelsLast returns the images that x is a channels-first view of, or nil.
func ChannelsLast(x *Node) *Node {
	if p, ok := x.Op.(permute); ok && len(p.axes) == 4 && [4]int(p.axes) == [4]int{0, 3, 1, 2} {
		return x.Args[0]
	}
	return nil
}
