package front

import (
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/kernels"
)

// Batch is how many rows a translation is for.
type Batch struct {
	// Rows is the length of the marked inputs.
	Rows int
	// Total is the number of rows that they stand for. Sums over rows are scaled
	// by Total/Rows and the batch's size reads as Total, so that a mean, a sum
	// and a sum over a constant each estimate their value on all the rows.
	Total int
	Modes Modes
	// Shared is set if other processes hold the rest of the rows.
	Shared bool
	// WidestHead is that of the device's own attention, or 0 if there is none to use. FirstOrder is set if nothing but a
	// value and a gradient will be taken.
	WidestHead int
	FirstOrder bool
}

// Place is where a leaf's values will be, and their element type there.
type Place struct {
	Slot, Offset int
	DType        kernels.DType
}

// Lowered is a Graph translated for one Batch.
type Lowered struct {
	*ir.Builder
	Root *ir.Node

	Noise       []Noise
	Statistics  []Statistics
	Normalizers ir.Set // the means and variances by which BatchNorms normalise

	graph   *Graph
	batch   Batch
	values  map[*node]*ir.Node
	leaves  map[*gorgon.Leaf]*ir.Node
	affines map[*ir.Node]affine // the results of norms
	current *node
}

// rule translates one op. Its result is then given the node's shape.
type rule func(l *Lowered, args []*ir.Node) *ir.Node

// Lower translates g. place says where each leaf's values will be.
func (g *Graph) Lower(batch Batch, place func(*gorgon.Leaf) Place) (l *Lowered, err error) {
	defer ir.Catch(&err)
	l = &Lowered{Builder: ir.NewBuilder(), Normalizers: ir.Set{}, graph: g, batch: batch}
	l.values, l.leaves, l.affines = map[*node]*ir.Node{}, map[*gorgon.Leaf]*ir.Node{}, map[*ir.Node]affine{}
	for _, n := range g.nodes {
		l.current, l.Origin = n, ir.Origin{Name: n.name, Part: "value", Precision: n.dtype}
		if n.leaf != nil && n.leaf.Sparse {
			l.Root = l.Packed(place(n.leaf).Slot, l.declared(n))
			l.leaves[n.leaf] = l.Root
		} else if n.leaf != nil {
			at := place(n.leaf)
			l.Origin.Precision = at.DType
			l.leaves[n.leaf] = l.Leaf(at.Slot, at.Offset, l.declared(n))
			l.Root = l.Dense(l.leaves[n.leaf], n.dtype)
		} else {
			args := make([]*ir.Node, len(n.args))
			for i, arg := range n.args {
				args[i] = l.values[arg]
			}
			l.Root = l.reshape(n.rule(l, args), n.shape)
		}
		if n.variable {
			l.Root = l.Variable(l.Root)
		}
		l.values[n] = l.Root
	}
	return l, ir.CheckPacked(l.Root)
}

// declared returns the shape of a node that has no arguments.
func (l *Lowered) declared(n *node) ir.Shape {
	shape := shapeOf(n.shape)
	if n.batch {
		shape[0] = ir.Dim{N: l.batch.Rows, Rows: true}
	}
	return shape
}

// Of returns the translation of a gorgonia node, or nil if the root does not
// depend on it. For a leaf, that is its memory.
func (l *Lowered) Of(source *G.Node) *ir.Node {
	n := l.graph.index[source]
	if n != nil && n.leaf != nil {
		return l.leaves[n.leaf]
	}
	return l.values[n]
}

func (l *Lowered) training(mode int) bool {
	return mode < len(l.batch.Modes) && l.batch.Modes[mode] != 0
}

// operand returns the translation of a descendant of the current node: argument
// path[0], its argument path[1], and so on.
func (l *Lowered) operand(path ...int) *ir.Node {
	n := l.current
	for _, i := range path {
		n = n.args[i]
	}
	return l.values[n]
}

func shapeOf(lengths []int) ir.Shape {
	shape := make(ir.Shape, len(lengths))
	for i, n := range lengths {
		shape[i].N = n
	}
	return shape
}

// length returns what an axis measures when the batch has the given rows.
func (l *Lowered) length(d ir.Dim, rows int) int {
	if d.Rows {
		return d.N / l.batch.Rows * rows
	}
	return d.N
}

// reshape gives x a shape that is stated for the graph's own batch size, and
// finds the axis that the rows end up on.
func (l *Lowered) reshape(x *ir.Node, to []int) *ir.Node {
	shape, axis, built := shapeOf(to), x.Shape.RowAxis(), l.graph.Rows
	if axis < 0 {
		return l.Reshape(x, shape)
	}
	if x.Shape[axis+1:].RowAxis() >= 0 {
		l.Fail("combines each row of the batch with other rows")
	}
	for i, n := range to {
		if shape[:i].Size() == x.Shape[:axis].Size() && n%built == 0 {
			shape[i] = ir.Dim{N: n / built * l.batch.Rows, Rows: true}
			return l.Reshape(x, shape)
		}
	}
	l.Fail("mixes the batch's rows into the shape %v", to)
	return nil
}

// flat returns x as one column.
func (l *Lowered) flat(x *ir.Node) *ir.Node { return l.Reshape(x, ir.Shape{x.Shape.Merged(), ir.One}) }

// pooled scales x if it is a sum over axes that include the rows.
func (l *Lowered) pooled(x *ir.Node, summed ...ir.Dim) *ir.Node {
	if !slices.ContainsFunc(summed, func(d ir.Dim) bool { return d.Rows }) {
		return x
	}
	return l.Mul(x, l.Const(float64(l.batch.Total)/float64(l.batch.Rows), x.Shape))
}

// axis checks an axis of x, which counts from the end if it is negative.
func (l *Lowered) axis(x *ir.Node, axis int) int {
	rank := len(x.Shape)
	if axis < -rank || axis >= rank {
		l.Fail("uses axis %d of an operand with %d axes", axis, rank)
	}
	return (axis + rank) % rank
}
