package ir

import (
	"slices"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// View is an operation that computes nothing: its result is other strides on
// its first argument's memory.
type View interface {
	Op
	// Strides returns n's strides, given those of its argument.
	Strides(n *Node, arg []int) []int
}

// DenseStrides returns the strides of a row-major array with no gaps.
func DenseStrides(s Shape) []int {
	strides, size := make([]int, len(s)), 1
	for i := len(s) - 1; i >= 0; i-- {
		strides[i] = size
		size *= s[i].N
	}
	return strides
}

// Layout returns the node whose memory n lies in, and n's strides there.
func Layout(n *Node) (base *Node, strides []int) {
	view, ok := n.Op.(View)
	if !ok {
		return n, DenseStrides(n.Shape)
	}
	base, strides = Layout(n.Args[0])
	return base, view.Strides(n, strides)
}

// IsDense reports whether n is the whole of some array in memory, in order.
func IsDense(n *Node) bool {
	base, strides := Layout(n)
	if _, ok := base.Op.(Const); ok {
		return false
	}
	for axis, stride := range DenseStrides(n.Shape) {
		if n.Shape[axis].N > 1 && strides[axis] != stride {
			return false
		}
	}
	return base.Shape.Size() == n.Shape.Size()
}

// Dense returns x in memory, row-major with no gaps, with the given type.
func (b *Builder) Dense(x *Node, dtype kernels.DType) *Node {
	if IsDense(x) && x.DType == dtype {
		return x
	}
	return b.Copy(x, dtype)
}

// stored is Dense in the current precision.
func (b *Builder) stored(x *Node) *Node { return b.Dense(x, b.Origin.Precision) }

func (b *Builder) view(op View, x *Node, shape Shape) *Node {
	if c, ok := x.Op.(Const); ok {
		return b.Const(c.Value, shape)
	}
	return b.node(op, shape, x.DType, x)
}

// view is embedded by the views. They need no kernel, and are linear.
type view struct{}

func (view) varies(int) bool      { return true }
func (view) form(*Node, Set) form { return affine }
func (view) Accept(Visitor)       {}

type stop struct{ fixed }

func (stop) Strides(_ *Node, arg []int) []int          { return arg }
func (stop) form(*Node, Set) form                      { return affine }
func (stop) role(*Node) role                           { return computes } // its elements are no longer weights
func (stop) rows(_ *Node, _ int, at Rows) (Rows, bool) { return at, true }
func (stop) Accept(Visitor)                            {}

// Stop returns x as a constant for differentiation.
func (b *Builder) Stop(x *Node) *Node { return b.view(stop{}, x, x.Shape) }

type reshape struct{ view }

func (reshape) role(*Node) role                           { return rearranges }
func (reshape) rows(_ *Node, _ int, at Rows) (Rows, bool) { return at, true }

// Reshape returns x's elements, in order, in another shape.
func (b *Builder) Reshape(x *Node, shape Shape) *Node {
	if _, again := x.Op.(reshape); again {
		x = x.Args[0]
	}
	if slices.Equal(x.Shape, shape) {
		return x
	}
	if x.Shape.Size() != shape.Size() {
		b.Fail("cannot give %v the shape %v", x.Shape.Ints(), shape.Ints())
	}
	if _, constant := x.Op.(Const); !constant && !slices.Equal(numeric.Squeezed(x.Shape.Ints()), numeric.Squeezed(shape.Ints())) && !IsDense(x) {
		x = b.Copy(x, b.precision(shape))
	}
	return b.view(reshape{}, x, shape)
}

func (reshape) Strides(n *Node, arg []int) []int {
	from, strides := n.Args[0].Shape, DenseStrides(n.Shape)
	if !slices.Equal(numeric.Squeezed(from.Ints()), numeric.Squeezed(n.Shape.Ints())) {
		return strides
	}
	// Only axes of length 1 come and go, so any strides carry over.
	next := 0
	for axis, d := range n.Shape {
		if d.N > 1 {
			for from[next].N == 1 {
				next++
			}
			strides[axis] = arg[next]
			next++
		}
	}
	return strides
}

func (reshape) tangent(b *Builder, n *Node, _ int, dot *Node) *Node { return b.Reshape(dot, n.Shape) }

func (reshape) adjoint(b *Builder, n *Node, _ int, bar *Node) *Node {
	return b.Reshape(bar, n.Args[0].Shape)
}

type permute struct {
	view
	axes []int
}

func (permute) role(*Node) role { return rearranges }

func (p permute) rows(n *Node, _ int, at Rows) (Rows, bool) {
	axis := at.axisIn(n.Shape)
	if axis < 0 {
		return at, false
	}
	return at.moved(n.Shape, axis, n.Args[0].Shape, p.axes[axis]), true
}

// Permute returns the array whose axis i is x's axis axes[i].
func (b *Builder) Permute(x *Node, axes ...int) *Node {
	if inner, again := x.Op.(permute); again {
		x, axes = x.Args[0], permuted(inner.axes, axes)
	}
	if slices.IsSorted(axes) {
		return x
	}
	if _, repeats := x.Op.(broadcast); repeats {
		// The sum in its gradient then runs over the layout that the result is used in.
		return b.Broadcast(b.Permute(x.Args[0], axes...), permuted(x.Shape, axes))
	}
	return b.view(permute{axes: axes}, x, permuted(x.Shape, axes))
}

func permuted[S ~[]E, E any](s S, axes []int) S {
	out := make(S, len(s))
	for i, axis := range axes {
		out[i] = s[axis]
	}
	return out
}

func (p permute) Strides(_ *Node, arg []int) []int { return permuted(arg, p.axes) }

func (p permute) tangent(b *Builder, _ *Node, _ int, dot *Node) *Node {
	return b.Permute(dot, p.axes...)
}

func (p permute) adjoint(b *Builder, _ *Node, _ int, bar *Node) *Node {
	if _, ok := bar.Op.(MatMul); ok && (len(p.axes) == 2 || slices.Equal(p.axes, []int{0, 2, 1})) {
		// A transposed weight's gradient is then written in the weight's layout.
		return b.MatMul(b.Transpose(bar.Args[1]), b.Transpose(bar.Args[0]))
	}
	inverse := make([]int, len(p.axes))
	for i, axis := range p.axes {
		inverse[axis] = i
	}
	return b.Permute(bar, inverse...)
}

type broadcast struct{ view }

func (broadcast) role(*Node) role                           { return rearranges }
func (broadcast) rows(n *Node, i int, at Rows) (Rows, bool) { return at.ifWhole(n, i) }

// Broadcast repeats x along its axes of length 1 to fill shape. A single number
// may have any rank.
func (b *Builder) Broadcast(x *Node, shape Shape) *Node {
	if x.Shape.Merged() == One {
		x = b.Reshape(x, slices.Repeat(Shape{One}, len(shape)))
	}
	if slices.Equal(x.Shape, shape) {
		return x
	}
	stretched := slices.Clone(x.Shape)
	for axis, d := range stretched {
		if d == One && axis < len(shape) {
			stretched[axis] = shape[axis]
		}
	}
	b.match(stretched, shape)
	if _, again := x.Op.(broadcast); again {
		x = x.Args[0]
	}
	return b.view(broadcast{}, x, shape)
}

// Repeated returns the array that x repeats, or nil if it is not a broadcast.
func Repeated(x *Node) *Node {
	if _, ok := x.Op.(broadcast); ok {
		return x.Args[0]
	}
	return nil
}

func (broadcast) Strides(n *Node, arg []int) []int {
	strides := slices.Clone(arg)
	for axis, d := range n.Args[0].Shape {
		if d.N == 1 {
			strides[axis] = 0
		}
	}
	return strides
}

func (broadcast) tangent(b *Builder, n *Node, _ int, dot *Node) *Node {
	return b.Broadcast(dot, n.Shape)
}

func (broadcast) adjoint(b *Builder, n *Node, _ int, bar *Node) *Node {
	var axes []int
	for axis, d := range n.Args[0].Shape {
		if d != n.Shape[axis] {
			axes = append(axes, axis)
		}
	}
	return b.Reduce(kernels.Add, bar, axes...)
}
