package resident

import (
	"slices"

	"github.com/curvopt/curvopt/kernels"
)

// These operations of a Sweep fold A over its row, and give each of the row's elements the result.
const (
	RowSum kernels.Op = 128 + iota
	RowMax
)

// Sweep is an elementwise pass in float32 that can also fold. Its N elements are rows of Width, which is 0 if
// it has no folds.
type Sweep struct {
	N, Width int
	Code     []kernels.Instr
	Inputs   []Layout
	Outputs  []Output
}

// Layout says where an input has the elements of a sweep, taken in row-major order over Shape.
type Layout struct{ Shape, Strides []int }

// NewLayout drops the axes of length 1, and joins the neighbours that can be walked as one.
func NewLayout(shape, strides []int) (l Layout) {
	for axis, n := range shape {
		switch last := len(l.Shape) - 1; {
		case n == 1:
		case last >= 0 && l.Strides[last] == n*strides[axis]:
			l.Shape[last], l.Strides[last] = l.Shape[last]*n, strides[axis]
		default:
			l.Shape, l.Strides = append(l.Shape, n), append(l.Strides, strides[axis])
		}
	}
	return l
}

// Dense returns the layout of n elements in order.
func Dense(n int) Layout { return NewLayout([]int{n}, []int{1}) }

// IsDense reports whether l is such a one.
func (l Layout) IsDense() bool { return len(l.Shape) == 1 && l.Strides[0] == 1 }

// Equal reports whether two layouts are the same.
func (l Layout) Equal(other Layout) bool {
	return slices.Equal(l.Shape, other.Shape) && slices.Equal(l.Strides, other.Strides)
}

// Reach returns the number of elements from the first to the last.
func (l Layout) Reach() int {
	reach := 1
	for axis, n := range l.Shape {
		reach += (n - 1) * l.Strides[axis]
	}
	return reach
}

// Output stores the result of an instruction.
type Output struct {
	Instr int
	Kind  OutputKind
}

// OutputKind is how much of a result is stored.
type OutputKind uint8

const (
	// Elements is all of it.
	Elements OutputKind = iota
	// Rows is one element of each row.
	Rows
	// ColumnSums is [Sweeper.Parts] rows, whose sum is that of all the rows.
	ColumnSums
	// Squares is the sum of the squares, in some parts of float64. Only the device itself asks for it.
	Squares
)

// Sweeper runs sweeps, which take one pass through memory where Map and Reduce would take several.
type Sweeper interface {
	// LeastSwept returns the fewest elements for which a sweep pays.
	LeastSwept() int
	// Fits reports whether Sweep takes s.
	Fits(s *Sweep) bool
	// Parts returns the number of rows in an output of ColumnSums. It depends on nothing but its arguments.
	Parts(rows, width int) int
	// Sweep has the rules of Map for operands that overlap.
	Sweep(s *Sweep, in, out []kernels.Vec)
}

// Attention is softmax(Scale·Q·Kᵀ + offsets)·V for each text and head, in float32. Q, K, V and the result are texts ×
// positions × heads × Width. Offsets are added to the scores, and Factors multiply the weights after the softmax.
type Attention struct {
	Texts, Heads, Queries, Keys, Width int
	Scale                              float64
	// OffsetStrides are those of the offsets along the texts, the queries and the keys. All heads share them.
	OffsetStrides [3]int
}

// AttentionOperands is what both directions read. All but the first three may be empty.
type AttentionOperands struct {
	Q, K, V kernels.Vec
	Biases  [3]kernels.Vec // of those, for each head and element
	Offsets kernels.Vec
	Factors kernels.Vec // texts × heads × queries × keys
}

// Attender computes attention without storing its scores.
type Attender interface {
	// WidestHead limits the Width, which must also be a multiple of 4.
	WidestHead() int
	// Attend sets dst to the result, and statistics to two numbers for each query and head. Either may be empty.
	Attend(a Attention, in AttentionOperands, dst, statistics kernels.Vec)
	// AttendBackward sets those gradients in Q, K and V that are not empty. g is the result's, and along has the dot product
	// of that and the result for each query and head.
	AttendBackward(a Attention, in AttentionOperands, statistics, g, along kernels.Vec, gradients [3]kernels.Vec)
}
