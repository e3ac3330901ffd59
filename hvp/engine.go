package hvp

import (
	"errors"
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/hvp/internal/plan"
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/kernels"
)

// The slots of every plan. The graph's leaves follow them.
const (
	slotPoint = iota
	slotDirection
	slotValue
	slotResult
	slotWeight  // of a chunk, among the rows of a Jacobian
	slotMoments // of the BatchNorms
	slotLeaves
)

// maxPlans bounds the compiled plans that are kept. A
// sampled solver uses three for each batch size. A Jacobian's are counted apart.
const maxPlans = 8

// engine is what a Program and an Evaluator share: a graph, its inputs on the
// device, and plans for the batch sizes in use.
type engine struct {
	config
	workspaces
	root     *G.Node
	shape    ir.Shape // of the root, for two rows
	graph    *front.Graph
	params   []*gorgon.Leaf
	uses     []ir.Use             // of those
	offsets  map[*gorgon.Leaf]int // of the parameters in a point
	inputs   []input              // one for each leaf; parameters leave theirs empty
	plans    []*compiled          // most recently used last
	stream   kernels.Stream
	share    struct{ first, total int } // of a larger batch, if total is not 0
	dtype    kernels.DType              // of a point
	readings int                        // of an input so far
	packed   []float64                  // the rows of a sparse input, on their way to a plan
	counts   []float64                  // of the labels that each cross-entropy does not ignore
	// computedIDs is nil until the present inputs' are needed.
	computedIDs map[*G.Node][]float64

	// These follow from the ops' modes.
	modes  front.Modes
	rowUse ir.RowUse
	norms  []front.Statistics // of the BatchNorms in training mode
	read   []bool             // for each leaf, whether the root depends on it
	opaque bool               // the root depends on random numbers, or on a user's Go function
}

type workspaces struct{ passing, linearised *plan.Workspace }

type input struct {
	source kernels.Vec // as the graph holds them
	values kernels.Vec
	copy   kernels.Vec   // holds values that the device cannot use in place
	sum    uint64        // of those
	sparse *front.Sparse // in place of values
	kept   keptSparse
}

// task is what a plan computes.
type task struct {
	front.Batch
	inPlace   bool // the parameters are read from their own memory
	tf32      bool // its large products may be rounded so
	gradient  bool
	curvature Curvature    // 0 for none
	jacobian  jacobianTask // 0 for none
	scores    bool         // that Jacobian is of [Program.Scores]
	// inputSquares is the task of [Program.InputSquares], which needs no point.
	inputSquares bool
	ids          bool // the task is to compute those that are not inputs
}

// compiled is a plan and the memory that it is bound to.
type compiled struct {
	task
	*plan.Plan
	program  plan.Program
	slots    []kernels.Vec
	gathered []kernels.Vec // for each leaf, rows that were not consecutive
	// Those are the rows in list, as of so many readings. A step often takes several values on them.
	list     []int
	readings int
	packings []packing // for each leaf that is sparse
	rows     selection // that it is bound to
	pinned   bool      // it holds a linearisation
	holds    activations
	result   kernels.Vec // for ids
}

// newEngine reads and checks the graph, and returns a translation of it.
func newEngine(root *G.Node, c config, training bool) (*engine, *front.Lowered, error) {
	graph, err := front.Read(root, c.batch)
	if err != nil {
		return nil, nil, err
	}
	if graph.Rows == 0 && len(c.batch) > 0 {
		return nil, nil, fmt.Errorf("node %s depends on none of the batch inputs", gorgon.Name(root))
	}
	if graph.Rows == 0 && c.chunk > 0 {
		return nil, nil, errors.New("WithChunk needs WithBatch, to know which inputs have rows")
	}
	e := &engine{config: c, root: root, graph: graph, offsets: map[*gorgon.Leaf]int{}, inputs: make([]input, len(graph.Leaves))}
	e.workspaces = workspaces{plan.NewWorkspace(e.device), plan.NewWorkspace(e.device)}
	if training {
		e.modes = graph.Modes()
	}
	l, err := e.analyse()
	if err != nil {
		return nil, nil, err
	}
	for _, w := range graph.Warnings {
		e.warn(w)
	}
	return e, l, nil
}

// analysedRows are enough to see how rows meet.
const analysedRows = 2

// analyse translates the graph in its present modes.
func (e *engine) analyse() (*front.Lowered, error) {
	l, err := e.lower(task{Batch: front.Batch{Rows: analysedRows, Total: analysedRows, Modes: e.modes}})
	if err != nil {
		return nil, err
	}
	e.shape, e.rowUse, e.norms = l.Root.Shape, ir.AnalyseRows(l.Root, l.Normalizers), l.Statistics
	e.findDependencies(l)
	return l, nil
}

// checkRows refuses options that the graph's use of its rows would make wrong.
func (e *engine) checkRows() error {
	switch {
	case e.rowUse.Subset != nil:
		return fmt.Errorf("%w: leave out WithBatch", e.rowUse.Subset)
	case e.rowUse.Chunks != nil && e.chunk > 0:
		return fmt.Errorf("%w: leave out WithChunk", e.rowUse.Chunks)
	case e.rowUse.Shares != nil && e.share.total > 0:
		return fmt.Errorf("%w, or shared between processes", e.rowUse.Shares)
	}
	return nil
}

func (e *engine) lower(t task) (*front.Lowered, error) {
	next := slotLeaves - 1
	return e.graph.Lower(t.Batch, func(leaf *gorgon.Leaf) front.Place {
		next++
		if offset, isParam := e.offsets[leaf]; isParam && !t.inPlace {
			return front.Place{Slot: slotPoint, Offset: offset, DType: e.dtype}
		}
		return front.Place{Slot: next, DType: leaf.DType}
	})
}

// setInput makes values those of leaf i.
func (e *engine) setInput(i int, values kernels.Vec) error {
	in := &e.inputs[i]
	e.setKind(i, nil)
	e.readings++
	in.source, in.values = values, values
	if e.device.Holds(values) {
		return nil
	}
	if err := e.checkReach(e.graph.Leaves[i], values); err != nil {
		return err
	}
	if sum := checksum(values); in.copy.Len() != values.Len() || in.sum != sum {
		if err := e.reserve(&in.copy, values.DType(), values.Len()); err != nil {
			return err
		}
		e.device.Copy(in.copy, values)
		in.sum = sum
	}
	in.values = in.copy
	return nil
}

// checkReach refuses values that are on some other device.
func (e *engine) checkReach(leaf *gorgon.Leaf, values kernels.Vec) error {
	if !values.OnHost() && !e.device.Holds(values) {
		return fmt.Errorf("the value of node %s is on another device than %s: pass that one to WithDevice", gorgon.Name(leaf.Node), e.device.Name())
	}
	return nil
}

// readInputs takes the current values of the leaves that are not parameters.
func (e *engine) readInputs(skip func(*gorgon.Leaf) bool) error {
	for i, leaf := range e.graph.Leaves {
		if leaf.Noise || leaf.Count || skip(leaf) {
			continue
		}
		if leaf.Node != nil && gorgon.IsSparse(leaf.Node.Value()) {
			if err := e.setSparse(i, leaf.Node.Value(), leaf.Shape); err != nil {
				return fmt.Errorf("the value of node %s %w", gorgon.Name(leaf.Node), err)
			}
			continue
		}
		a, err := leaf.Current()
		if err == nil {
			err = e.setInput(i, a.Vec)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// reserve makes *v a device vector of length n, unless it is one.
func (e *engine) reserve(v *kernels.Vec, dtype kernels.DType, n int) (err error) {
	if v.Len() != n {
		e.device.Free(*v)
		*v, err = e.device.Alloc(dtype, n)
	}
	return err
}

// planFor returns the plan for a task, with describe to make it if need be.
func (e *engine) planFor(t task, describe func(*front.Lowered, task) (plan.Program, error)) (*compiled, error) {
	if i := slices.IndexFunc(e.plans, func(c *compiled) bool { return c.task == t }); i >= 0 {
		c := e.plans[i]
		e.plans = append(slices.Delete(e.plans, i, i+1), c)
		return c, nil
	}
	e.makeRoom(t)
	device, lowered := e.device, t
	if t.tf32 {
		device = capability.Of(device).TF32
	}
	// The other tasks look into the layers' own products.
	if attender := capability.Of(device).Attender; attender != nil && t.jacobian == 0 && !t.inputSquares {
		lowered.WidestHead, lowered.FirstOrder = attender.WidestHead(), t.curvature == 0
	}
	l, err := e.lower(lowered)
	if err != nil {
		return nil, err
	}
	leaves := len(e.graph.Leaves)
	c := &compiled{task: t, slots: make([]kernels.Vec, slotLeaves+leaves), gathered: make([]kernels.Vec, leaves)}
	c.packings = make([]packing, leaves)
	if c.program, err = describe(l, t); err != nil {
		return nil, err
	}
	c.program.Varying, c.program.Device = slotDirection, device
	noise := l.Noise
	c.program.Draw = func(dst kernels.Vec, site int) { e.draw(dst, noise[site], c.rows) }
	if c.Plan, err = plan.New(e.workspaceFor(t), c.program); err != nil {
		return nil, err
	}
	e.plans = append(e.plans, c)
	return c, nil
}

// workspaceFor lets all plans share memory, except with those that keep results between their phases.
func (e *engine) workspaceFor(t task) *plan.Workspace {
	switch {
	case t.jacobian != 0:
		return plan.NewWorkspace(e.device)
	case t.curvature != 0:
		return e.linearised // a program has one linearisation at a time
	}
	return e.passing
}

// makeRoom drops the plan that was used longest ago, if there are too many of t's kind.
func (e *engine) makeRoom(t task) {
	alike := slices.DeleteFunc(slices.Clone(e.plans), func(c *compiled) bool { return (c.jacobian == 0) != (t.jacobian == 0) })
	if len(alike) == maxPlans {
		oldest := alike[slices.IndexFunc(alike, func(c *compiled) bool { return !c.pinned })]
		e.release(oldest)
		e.plans = slices.DeleteFunc(e.plans, func(c *compiled) bool { return c == oldest })
	}
}

// bind points a plan at some rows of the inputs.
func (e *engine) bind(c *compiled, rows selection) error {
	first, consecutive := rows.consecutive()
	gathered := !consecutive && c.readings == e.readings && slices.Equal(c.list, rows.list)
	c.list = c.list[:0]
	for i, leaf := range e.graph.Leaves {
		values := e.inputs[i].values
		switch width := leaf.Size() / max(1, e.graph.Rows); {
		case leaf.Sparse:
			if err := e.bindSparse(c, i, rows); err != nil {
				return err
			}
			continue
		case !leaf.Batch:
		case consecutive:
			values = values.Slice(first*width, (first+rows.count)*width)
		case gathered:
			values = c.gathered[i]
		default:
			if err := e.reserve(&c.gathered[i], leaf.DType, rows.count*width); err != nil {
				return err
			}
			e.device.Gather(c.gathered[i], values, width, rows.list)
			values = c.gathered[i]
		}
		c.slots[slotLeaves+i] = values
	}
	c.list, c.readings, c.rows = append(c.list, rows.list...), e.readings, rows
	return nil
}

func (e *engine) release(c *compiled) {
	c.Close()
	e.device.Free(c.result)
	for _, v := range c.gathered {
		e.device.Free(v)
	}
}

func (e *engine) releasePlans() {
	for _, c := range e.plans {
		e.release(c)
	}
	e.plans = nil
}

func (e *engine) close() {
	e.releasePlans()
	for i, in := range e.inputs {
		e.device.Free(in.copy)
		e.device.Free(in.kept.whole)
		e.inputs[i] = input{}
	}
}

// wrap gives an exported function's error the package's prefix.
func wrap(err *error) {
	if *err != nil {
		*err = fmt.Errorf("hvp: %w", *err)
	}
}
