package hvp

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Program is a cost, compiled as a function of its parameters.
//
// Points, gradients and directions are vectors of its [Program.Space]: the
// elements of [Program.Params], one parameter after another, each row-major.
// They are float64 if any parameter is. On the CPU, kernels.Host makes such a
// vector from a slice.
//
// Methods that take rows work on those rows of the batch, which needs
// [WithBatch]; nil means all rows. A Program is not safe for concurrent use.
type Program struct {
	engine  *engine
	idle    idle // those of other costs
	given   G.Nodes
	space   kernels.Space
	arrays  []gorgon.Array // the parameters' values, as last found
	loaded  bool
	inPlace bool // the last load was
	blocks  []Block
	closed  bool

	value   kernels.Vec // where a plan leaves the cost, and after it the moments
	fetched []float64   // that, on the host
	partial kernels.Vec // where it leaves one chunk's vector
	staging kernels.Vec // a host copy of a point, for Store
	images  kernels.Vec // of Restrict's directions
	at      linearisation

	jacobian  *Jacobian // made when first needed
	tf32      bool
	meanwhile func()
	measured  func() float64 // the result of measure that came with the last cost, or nil
}

var (
	errNoParameters = errors.New("the cost depends on none of the parameters")
	errClosed       = errors.New("the program is closed")
)

// Compile translates the part of a graph that cost depends on. Any other input
// than params is held fixed. An unsupported op is an error that names it.
func Compile(cost *G.Node, params G.Nodes, opts ...Option) (p *Program, err error) {
	defer wrap(&err)
	c, err := configure(opts)
	if err != nil {
		return nil, err
	}
	e, err := compile(cost, params, c)
	if err != nil {
		return nil, err
	}
	p = &Program{engine: e, given: slices.Clone(params), space: kernels.Space{Device: e.device, DType: e.dtype}}
	for _, leaf := range e.params {
		p.space.N += leaf.Size()
	}
	p.arrays = make([]gorgon.Array, len(e.params))
	return p, nil
}

func compile(cost *G.Node, params G.Nodes, c config) (*engine, error) {
	e, l, err := readCost(cost, c)
	if err != nil {
		return nil, err
	}
	var nodes []*ir.Node
	for i, n := range params {
		if err := checkParam(i, n, cost, e.graph); err != nil {
			return nil, err
		}
		if l.Of(n) != nil {
			nodes = append(nodes, l.Of(n))
		}
	}
	active, offset := ir.Active(l.Root, nodes), 0
	for _, n := range params {
		if leaf := e.graph.Leaf(n); active[l.Of(n)] && !slices.Contains(e.params, leaf) {
			e.params, e.offsets[leaf] = append(e.params, leaf), offset
			offset, e.dtype = offset+leaf.Size(), max(e.dtype, leaf.DType)
		}
	}
	if len(e.params) == 0 {
		return nil, errNoParameters
	}
	nodes = nodes[:0]
	for _, leaf := range e.params {
		nodes = append(nodes, l.Of(leaf.Node))
	}
	e.uses = ir.Uses(l.Root, nodes)
	return e, nil
}

// Check returns the error that [Compile] would give for any parameters.
func Check(cost *G.Node, opts ...Option) (err error) {
	defer wrap(&err)
	c, err := configure(opts)
	if err == nil {
		_, _, err = readCost(cost, c)
	}
	return err
}

func readCost(cost *G.Node, c config) (*engine, *front.Lowered, error) {
	if cost == nil {
		return nil, nil, errors.New("the cost is nil")
	}
	e, l, err := newEngine(cost, c, true)
	switch {
	case err != nil:
		return nil, nil, err
	case l.Root.Shape.Size() != 1:
		return nil, nil, fmt.Errorf("the cost %s has shape %v: reduce it to one number with Mean or Sum", gorgon.Name(cost), cost.Shape())
	}
	for i, n := range c.outputs {
		if l.Of(n) == nil {
			return nil, nil, fmt.Errorf("WithOutputs: the cost does not depend on output %d", i)
		}
	}
	return e, l, e.checkRows()
}

func checkParam(i int, n, cost *G.Node, graph *front.Graph) error {
	if n == nil {
		return fmt.Errorf("parameter %d is nil", i)
	}
	switch leaf := graph.Leaf(n); {
	case !n.IsVar():
		return fmt.Errorf("parameter %s is a constant or is computed, so it cannot be trained", gorgon.Name(n))
	case n.Dtype() != G.Float32 && n.Dtype() != G.Float64:
		return fmt.Errorf("parameter %s has element type %v, so it cannot be trained", gorgon.Name(n), n.Dtype())
	case n.Graph() != cost.Graph():
		return fmt.Errorf("parameter %s is in another graph than the cost", gorgon.Name(n))
	case leaf != nil && leaf.Batch:
		return fmt.Errorf("parameter %s is also marked as a batch input", gorgon.Name(n))
	}
	return nil
}

// Space returns the device, element type and length of the program's vectors.
func (p *Program) Space() kernels.Space { return p.space }

// Params returns the parameters that make up a point: those given to [Compile],
// in order, without repeats or any that the cost has no derivative in.
func (p *Program) Params() G.Nodes {
	nodes := make(G.Nodes, len(p.engine.params))
	for i, leaf := range p.engine.params {
		nodes[i] = leaf.Node
	}
	return nodes
}

// Rows returns the length of the batch, or 0 without [WithBatch].
func (p *Program) Rows() int { return p.engine.graph.Rows }

// Share makes the program's rows those from first on of a larger batch, which has total
// rows. Results then estimate that batch's cost, as they do for a sample, and dropout
// masks are those of the rows' places in it. A BatchNorm sees only the program's own rows.
// Rows are still counted from 0.
func (p *Program) Share(first, total int) (err error) {
	defer wrap(&err)
	if p.Rows() == 0 || first < 0 || first+p.Rows() > total {
		return fmt.Errorf("%d rows from row %d on are not a share of %d", p.Rows(), first, total)
	}
	p.forget()
	p.engine.share.first, p.engine.share.total = first, total
	return p.engine.checkRows()
}

// Load reads the graph: it takes the inputs' current values, and sets x to the
// parameters'. Call it first, and again after any input changes. Inputs are
// used in place where the device can, so leave them alone in between.
func (p *Program) Load(x kernels.Vec) (err error) {
	defer wrap(&err)
	p.loaded = false
	p.forget()
	if err := cmp.Or(p.checkVec("the point", x, 1), p.findParams()); err != nil {
		return err
	}
	return p.load(x)
}

// load reads the inputs, and copies the parameters unless x is empty.
func (p *Program) load(x kernels.Vec) error {
	e := p.engine
	if was := e.modes; e.graph.Modes() != was {
		e.modes = e.graph.Modes()
		if _, err := e.analyse(); err != nil {
			e.modes = was
			return err
		}
	}
	if err := e.checkRows(); err != nil {
		return err
	}
	if err := e.readInputs(func(f *gorgon.Leaf) bool { _, isParam := e.offsets[f]; return isParam }); err != nil {
		return err
	}
	if p.inPlace = x.Len() == 0; !p.inPlace {
		p.gather(x)
	}
	if err := e.readIDs(x, max(1, p.Rows())); err != nil {
		return err
	}
	p.loaded = true
	return e.device.Err()
}

func (p *Program) gather(x kernels.Vec) {
	for i, leaf := range p.engine.params {
		p.space.Device.Copy(p.part(x, leaf), p.arrays[i].Vec)
	}
}

// Store writes x into the parameters' values, in place. After an error they
// are as they were.
func (p *Program) Store(x kernels.Vec) (err error) {
	defer wrap(&err)
	if err := cmp.Or(p.checkVec("the point", x, 1), p.findParams()); err != nil {
		return err
	}
	// Whatever can fail comes first. Parameters on the device need no wait, since a kernel that
	// fails there takes all of its memory with it.
	d, staged := p.space.Device, x
	if !x.OnHost() && slices.ContainsFunc(p.arrays, gorgon.Array.OnHost) {
		if p.staging.Len() == 0 {
			p.staging = numeric.Zeros(p.space.DType, p.space.N)
		}
		staged = p.staging
		d.Copy(staged, x)
	}
	if err := d.Err(); err != nil {
		return err
	}
	for i, leaf := range p.engine.params {
		if a := p.arrays[i]; a.OnHost() {
			d.Copy(a.Vec, p.part(staged, leaf))
			a.Flush()
		} else {
			d.Copy(a.Vec, p.part(x, leaf))
		}
	}
	return d.Err()
}

// Close frees the program's device memory. On the CPU it is optional.
func (p *Program) Close() {
	p.forget()
	p.engine.close()
	p.idle.close()
	if p.jacobian != nil {
		p.jacobian.close()
	}
	p.space.Free(&p.value, &p.partial, &p.images, &p.at.x)
	p.closed = true
}

// forget ends all that was computed for the present inputs.
func (p *Program) forget() {
	p.at.forget()
	if p.jacobian != nil {
		p.jacobian.parts = nil
	}
}

// part returns one parameter's share of a vector.
func (p *Program) part(v kernels.Vec, leaf *gorgon.Leaf) kernels.Vec {
	offset := p.engine.offsets[leaf]
	return v.Slice(offset, offset+leaf.Size())
}

func (p *Program) findParams() (err error) {
	if p.closed {
		return errClosed
	}
	owners := make(map[any]*G.Node, len(p.engine.params))
	for i, leaf := range p.engine.params {
		if p.arrays[i], err = leaf.Current(); err != nil {
			return err
		}
		if err := p.engine.checkReach(leaf, p.arrays[i].Vec); err != nil {
			return err
		}
		id := p.arrays[i].Identity()
		if other := owners[id]; other != nil {
			return fmt.Errorf("parameters %s and %s share one value: to tie weights, use one node twice", gorgon.Name(other), gorgon.Name(leaf.Node))
		}
		owners[id] = leaf.Node
	}
	return nil
}

// checkVec checks that v is count vectors of the program's space.
func (p *Program) checkVec(what string, v kernels.Vec, count int) error {
	switch {
	case p.closed:
		return errClosed
	case v.Len() != count*p.space.N || v.DType() != p.space.DType:
		return fmt.Errorf("%s has %d elements of %v, not %d of %v", what, v.Len(), v.DType(), count*p.space.N, p.space.DType)
	case !p.space.Device.Holds(v):
		return fmt.Errorf("%s is not in the memory of %s", what, p.space.Device.Name())
	}
	return nil
}
