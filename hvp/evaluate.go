package hvp

import (
	"errors"
	"fmt"
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/hvp/internal/plan"
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// ErrNotFinite is wrapped by the errors that report a NaN or an infinity.
var ErrNotFinite = errors.New("not finite")

// Value returns the cost at x. NaN or an infinity is a result, not an error,
// since a solver's trial points may well give one; see [Program.Explain].
func (p *Program) Value(x kernels.Vec, rows []int) (cost float64, err error) {
	defer wrap(&err)
	s, err := p.prepareAny(x, rows)
	if err != nil {
		return 0, err
	}
	return p.evaluate(kernels.Vec{}, x, s, nil)
}

// Gradient sets g to the gradient at x and returns the cost. If either is not
// finite, the error names the node where that began.
func (p *Program) Gradient(g, x kernels.Vec, rows []int) (cost float64, err error) {
	defer wrap(&err)
	defer p.Meanwhile(nil)
	s, err := p.prepareAny(x, rows)
	if err == nil {
		err = p.checkVec("the gradient", g, 1)
	}
	if err == nil {
		cost, err = p.evaluate(g, x, s, p.beforeWaiting(g, x))
	}
	if err != nil {
		return 0, err
	}
	return cost, p.checkFinite(cost, g, x, s)
}

// Meanwhile has the next [Program.Gradient] or [Program.Linearize] call f once it has given the device
// all of its work, and before it waits for the cost. What f asks of a GPU then shares that wait. The
// gradient has not been checked by then, and f must change neither it nor the point, nor use p.
func (p *Program) Meanwhile(f func()) { p.meanwhile, p.measured = f, nil }

// AllowTF32 says whether later calls may round the factors of large float32 matrix products to TF32, which has 10 bits after
// the point. A GPU's tensor cores then compute them. It reports whether they will be, which they never are on the CPU
// or in a Jacobian.
func (p *Program) AllowTF32(allow bool) bool {
	p.tf32 = allow && capability.Of(p.space.Device).TF32 != nil
	return p.tf32
}

// beforeWaiting returns what precedes the wait for a cost that checkFinite is to see.
func (p *Program) beforeWaiting(g, x kernels.Vec) func() {
	return func() {
		if p.meanwhile != nil {
			p.meanwhile()
		}
		if capability.Waits(p.space.Device) {
			p.measured = p.measure(g, x)
		}
	}
}

// Explain returns an error that names the first node to make the cost at x not
// finite, or failing that its gradient, or else the products of the current
// linearisation. It returns nil if all are finite. It is slow.
func (p *Program) Explain(x kernels.Vec, rows []int) (err error) {
	defer wrap(&err)
	s, err := p.prepareAny(x, rows)
	if err != nil {
		return err
	}
	return p.explain(x, s, p.at.curvature)
}

// prepare checks the arguments that all evaluations have.
func (p *Program) prepare(x kernels.Vec, rows []int) (selection, error) {
	if err := p.checkVec("the point", x, 1); err != nil {
		return selection{}, err
	}
	return p.choose(rows)
}

// prepareAny also takes the point of [Program.LoadInPlace].
func (p *Program) prepareAny(x kernels.Vec, rows []int) (selection, error) {
	if p.isInPlace(x) && !p.closed {
		return p.choose(rows)
	}
	return p.prepare(x, rows)
}

// choose checks a list of rows.
func (p *Program) choose(rows []int) (selection, error) {
	total := p.Rows()
	switch {
	case !p.loaded:
		return selection{}, errors.New("the inputs have not been read: call Load first")
	case rows == nil:
		return selection{count: max(1, total)}, nil
	case total == 0:
		return selection{}, errors.New("choosing rows needs WithBatch, to know which inputs have them")
	case len(rows) == 0:
		return selection{}, errors.New("the list of rows is empty; nil means all rows")
	}
	for _, row := range rows {
		if row < 0 || row >= total {
			return selection{}, fmt.Errorf("row %d is outside the batch of %d", row, total)
		}
	}
	return selection{list: rows, count: len(rows)}, nil
}

func (p *Program) batchOf(chunk selection) front.Batch {
	return front.Batch{Rows: chunk.count, Total: max(1, p.Rows(), p.engine.share.total), Modes: p.engine.modes, Shared: p.engine.share.total > 0}
}

// start returns a plan that is ready to run at x on one chunk.
func (p *Program) start(t task, x kernels.Vec, chunk selection) (*compiled, error) {
	t.Batch, t.tf32 = p.batchOf(chunk), p.tf32 && t.jacobian == 0
	c, err := p.engine.planFor(t, p.describe)
	if err == nil {
		err = p.engine.reserve(&p.value, kernels.Float64, 1+p.engine.moments())
	}
	if err != nil {
		return nil, err
	}
	c.slots[slotPoint], c.slots[slotValue], c.slots[slotMoments] = x, p.value, p.value.Slice(1, p.value.Len())
	return c, p.engine.bind(c, chunk)
}

// evaluate returns the cost and, unless g is empty, sets g to the gradient. It calls queued, unless
// that is nil, before it waits for the last chunk.
func (p *Program) evaluate(g, x kernels.Vec, rows selection, queued func()) (cost float64, err error) {
	keep, left := 0.0, rows.count
	if p.isInPlace(x) && g.Len() > 0 {
		p.clearLookups(g)
	}
	for chunk := range rows.chunks(p.engine.chunk) {
		c, err := p.start(task{inPlace: p.isInPlace(x), gradient: g.Len() > 0}, x, chunk)
		if err != nil {
			return 0, err
		}
		weight := float64(chunk.count) / float64(rows.count)
		if err := p.accumulate(g, keep, weight, c, c.Once); err != nil {
			return 0, err
		}
		left -= chunk.count
		if left == 0 && queued != nil {
			queued()
		}
		cost, keep = cost+weight*p.cost(), 1
	}
	return cost, p.space.Device.Err()
}

// accumulate runs a phase and sets dst to keep·dst + weight·(its vector).
func (p *Program) accumulate(dst kernels.Vec, keep, weight float64, c *compiled, phase func([]kernels.Vec)) error {
	c.slots[slotResult] = dst
	if weight == 1 || dst.Len() == 0 {
		phase(c.slots)
		return nil
	}
	if err := p.engine.reserve(&p.partial, p.space.DType, p.space.N); err != nil {
		return err
	}
	c.slots[slotResult] = p.partial
	phase(c.slots)
	p.space.Device.Axpby(dst, weight, p.partial, keep, dst)
	return nil
}

// cost fetches the value that the last plan computed, together with the moments.
func (p *Program) cost() float64 {
	p.fetched = slices.Grow(p.fetched[:0], p.value.Len())[:p.value.Len()]
	p.space.Device.Copy(kernels.Host(p.fetched), p.value)
	return p.fetched[0]
}

func (p *Program) checkFinite(cost float64, g, x kernels.Vec, rows selection) error {
	if numeric.Finite(cost) && p.areFinite(g, x) {
		p.warnOfOverflow()
		return p.space.Device.Err()
	}
	if err := p.explain(x, rows, 0); err != nil {
		return err
	}
	return fmt.Errorf("the cost or its gradient is %w: their sum over chunks or elements overflows", ErrNotFinite)
}

// areFinite checks x too, since a weight that only ever meets zeros affects nothing.
func (p *Program) areFinite(g, x kernels.Vec) bool {
	measured := p.measured
	if p.measured = nil; measured == nil {
		measured = p.measure(g, x)
	}
	return numeric.Finite(measured())
}

func (p *Program) explain(x kernels.Vec, rows selection, curvature Curvature) error {
	if p.isInPlace(x) {
		if err := p.space.Alloc(&x); err != nil {
			return err
		}
		defer p.space.Free(&x)
		p.gather(x)
	}
	for _, leaf := range p.engine.params {
		if norm := p.space.Device.Norm(p.part(x, leaf)); p.space.Device.Err() != nil {
			return p.space.Device.Err()
		} else if !numeric.Finite(norm) {
			return fmt.Errorf("a parameter is %w: node %s holds %v", ErrNotFinite, gorgon.Name(leaf.Node), norm)
		}
	}
	var direction, result kernels.Vec
	if err := p.space.Alloc(&direction, &result); err != nil {
		return err
	}
	defer p.space.Free(&direction, &result)
	p.space.Device.Fill(direction, 1)

	if curvature == ForwardGaussNewton {
		curvature = GaussNewton // whose result has the length of a vector
	}
	p.at.release() // its plan is about to be bound to other rows
	for chunk := range rows.chunks(p.engine.chunk) {
		c, err := p.start(task{gradient: true, curvature: curvature}, x, chunk)
		if err != nil {
			return err
		}
		c.slots[slotDirection], c.slots[slotResult] = direction, result
		cause, err := plan.Explain(p.space.Device, c.program, c.slots)
		if err != nil {
			return err
		}
		if cause != "" {
			return fmt.Errorf("the cost or a derivative is %w: %s", ErrNotFinite, cause)
		}
	}
	return nil
}
