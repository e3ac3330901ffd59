// Package ir is a small language of array operations that is closed under
// differentiation. Each operation states its tangent and its adjoint in the
// same language, so a Hessian-vector product is the tangent of an adjoint and
// needs no rules of its own.
package ir

import (
	"fmt"
	"slices"

	"github.com/curvopt/curvopt/kernels"
)

// Dim is the length of an axis. Rows marks an axis that runs over the batch;
// its length is then a multiple of the number of rows, which vary slowest.
type Dim struct {
	N    int
	Rows bool
}

// One is an axis of length 1, which broadcasts.
var One = Dim{N: 1}

// Shape is the axes of a row-major array.
type Shape []Dim

// Size returns the number of elements.
func (s Shape) Size() int { return s.Merged().N }

// Merged returns the one axis that all of s flattens to.
func (s Shape) Merged() Dim {
	all := One
	for _, d := range s {
		all = Dim{all.N * d.N, all.Rows || d.Rows}
	}
	return all
}

// RowAxis returns the first axis that runs over the batch, or -1.
func (s Shape) RowAxis() int { return slices.IndexFunc(s, func(d Dim) bool { return d.Rows }) }

// Ints returns the axes' lengths.
func (s Shape) Ints() []int {
	lengths := make([]int, len(s))
	for i, d := range s {
		lengths[i] = d.N
	}
	return lengths
}

// Origin says which of the user's nodes a node was made for.
type Origin struct {
	Name      string
	Part      string        // "value", "derivative", "gradient" or "curvature"
	Precision kernels.DType // of that node
}

// Node is one array. Its arguments have smaller IDs.
type Node struct {
	ID     int
	Op     Op
	Args   []*Node
	Shape  Shape
	DType  kernels.DType
	Origin Origin
}

// Leaf is memory that is bound when the program runs.
type Leaf struct {
	source
	Slot, Offset int
	Packed       bool // see [Builder.Packed]
}

// Const has the same value in every element.
type Const struct {
	source
	Value float64
}

// Normal is standard normal numbers, which the program's owner draws for a site.
type Normal struct {
	source
	Site int
}

func (n Normal) Accept(v Visitor) { v.Normal(n) }

// Builder makes nodes and shares equal ones. Its methods panic with an [Error]
// when shapes do not fit; [Catch] recovers that.
type Builder struct {
	Origin  Origin // given to the nodes made next
	nodes   []*Node
	known   map[string]*Node
	selects Set // the gates of Select
	guards
}

// NewBuilder returns an empty program.
func NewBuilder() *Builder { return &Builder{known: map[string]*Node{}, selects: Set{}} }

func (b *Builder) node(op Op, shape Shape, dtype kernels.DType, args ...*Node) *Node {
	key := fmt.Appendf(nil, "%T%v%v%d", op, op, shape, dtype)
	for _, a := range args {
		key = fmt.Appendf(key, " %d", a.ID)
	}
	if n, ok := b.known[string(key)]; ok {
		return n
	}
	n := &Node{ID: len(b.nodes), Op: op, Args: args, Shape: shape, DType: dtype, Origin: b.Origin}
	b.nodes = append(b.nodes, n)
	b.known[string(key)] = n
	return n
}

// precision returns the element type of a computed array. Single numbers are
// always float64: that costs nothing, and a float32 loss then keeps the digits
// that tell a good step from a bad one.
func (b *Builder) precision(shape Shape) kernels.DType {
	if shape.Size() == 1 {
		return kernels.Float64
	}
	return b.Origin.Precision
}

// Leaf returns the array at an offset in one of the program's slots.
func (b *Builder) Leaf(slot, offset int, shape Shape) *Node {
	return b.node(Leaf{Slot: slot, Offset: offset}, shape, b.Origin.Precision)
}

// Const returns an array filled with value.
func (b *Builder) Const(value float64, shape Shape) *Node {
	return b.node(Const{Value: value}, shape, b.precision(shape))
}

// Normal returns an array of random numbers.
func (b *Builder) Normal(site int, shape Shape) *Node {
	return b.node(Normal{Site: site}, shape, b.Origin.Precision)
}

// Needed returns the nodes that roots depend on, themselves included, by ID.
func Needed(roots ...*Node) []*Node {
	return reached(roots, func(n *Node) []*Node { return n.Args })
}

// Stored is Needed for the roots' values alone, without what only their derivatives would read.
func Stored(roots ...*Node) []*Node {
	return reached(roots, func(n *Node) []*Node {
		if _, ok := n.Op.(View); ok {
			return n.Args[:1]
		}
		return n.Args
	})
}

func reached(roots []*Node, args func(*Node) []*Node) []*Node {
	var nodes []*Node
	seen := map[*Node]bool{}
	for stack := slices.Clone(roots); len(stack) > 0; {
		n := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if !seen[n] {
			seen[n] = true
			nodes = append(nodes, n)
			stack = append(stack, args(n)...)
		}
	}
	slices.SortFunc(nodes, func(x, y *Node) int { return x.ID - y.ID })
	return nodes
}

// Error is a fault in the user's graph.
type Error struct{ Node, Problem string }

func (e *Error) Error() string { return fmt.Sprintf("node %s %s", e.Node, e.Problem) }

// Fail abandons the program, blaming the current origin.
func (b *Builder) Fail(format string, args ...any) {
	panic(&Error{b.Origin.Name, fmt.Sprintf(format, args...)})
}

// Catch, when deferred, turns a Builder's failure into an error.
func Catch(err *error) {
	switch r := recover().(type) {
	case nil:
	case *Error:
		*err = r
	default:
		panic(r)
	}
}

// match fails unless two operands' axes agree.
func (b *Builder) match(x, y Shape) {
	switch {
	case slices.Equal(x, y):
	case (x.RowAxis() < 0) != (y.RowAxis() < 0):
		b.Fail("combines the batch's rows with an operand that does not follow them: mark every input that has an entry for each row")
	case x.RowAxis() != y.RowAxis():
		b.Fail("combines each row of the batch with other rows")
	default:
		b.Fail("has operands whose axes %v and %v do not match", x.Ints(), y.Ints())
	}
}
