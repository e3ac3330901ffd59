package plan

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

// elementWork is what it costs to move an element, in multiply-adds.
const elementWork = 3

// kernel is all that a plan knows of how to run one kind of step.
type kernel interface {
	// launcher returns the call for one of so many equal parts of the step.
	launcher(s *step, parts int) launcher
	// divide describes those parts in d, which comes with every read cut. It returns the length of the
	// axis to divide, or 1 if there is none.
	divide(s *step, d *division, parts int) (length int)
	// work estimates the step's time, in multiply-adds.
	work(s *step) int
}

// launcher makes a step's call. Several threads may use one at the same time.
type launcher = func(d kernels.Device, in, out []kernels.Vec)

// division says how a step falls into equal parts. Part i has the i-th run of every result's elements.
type division struct {
	// cut says of each read whether a part needs only the i-th run of it, or else all of it.
	cut []bool
	// sums is set if a part instead computes one term of the whole result.
	sums bool
}

// divide returns the step's division into so many parts. ok is false if there is none.
func (s *step) divide(parts int) (d division, ok bool) {
	d.cut = slices.Repeat([]bool{true}, len(s.reads))
	length := s.kernel.divide(s, &d, parts)
	if bias := slices.Index(s.epilogue.operands(), s.epilogue.bias); bias >= 0 {
		d.cut[len(s.nodes[0].Args)+bias] = false
	}
	return d, length%parts == 0
}

func (s *step) work() int { return s.kernel.work(s) }

// kernelOf returns nil for a leaf, a constant or a view.
func kernelOf(n *ir.Node) kernel {
	var c chooser
	n.Op.Accept(&c)
	return c.kernel
}

type chooser struct{ kernel kernel }

func (c *chooser) Elementwise(ir.Elementwise)  { c.kernel = mapping{} }
func (c *chooser) Host(op ir.Host)             { c.kernel = onHost{op: op} }
func (c *chooser) Normal(op ir.Normal)         { c.kernel = drawing{op: op} }
func (c *chooser) MatMul(ir.MatMul)            { c.kernel = product{} }
func (c *chooser) SparseMul(ir.SparseMul)      { c.kernel = sparseProduct{} }
func (c *chooser) Conv(op ir.Conv)             { c.kernel = convolution{op} }
func (c *chooser) ConvFilter(op ir.ConvFilter) { c.kernel = filterGradient{op} }
func (c *chooser) Choose(op ir.Choose)         { c.kernel = choosing{op: op} }
func (c *chooser) Pool(op ir.Pool)             { c.kernel = pooling{op: op} }
func (c *chooser) Reduce(op ir.Reduce)         { c.kernel = reduction{op: op} }
func (c *chooser) Threshold(ir.Threshold)      { c.kernel = threshold{} }
func (c *chooser) Take(op ir.Take)             { c.kernel = taking{op.Index} }
func (c *chooser) Put(op ir.Put)               { c.kernel = putting{op: op.Index} }
func (c *chooser) Concat(op ir.Concat)         { c.kernel = joining{op: op} }
func (c *chooser) Attention(op ir.Attention)   { c.kernel = attending{op: op} }

// whole is embedded by the kernels that cannot be divided.
type whole struct{}

func (whole) divide(*step, *division, int) int { return 1 }

// streaming is embedded by those that read their operand and write their result once.
type streaming struct{}

func (streaming) work(s *step) int {
	n := s.nodes[0]
	return (n.Shape.Size() + n.Args[0].Shape.Size()) * elementWork
}

// second returns the optional second operand.
func second(in []kernels.Vec) kernels.Vec {
	if len(in) < 2 {
		return kernels.Vec{}
	}
	return in[1]
}
