package hvp

import (
	"fmt"
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/hvp/internal/plan"
	"github.com/curvopt/curvopt/kernels"
)

// Moments returns what the BatchNorms in training mode saw in the last Value, Gradient or Linearize:
// each one's means, and then its unbiased variances. It is empty if there are none, and zeros before
// the first evaluation. It lasts until the next one.
func (p *Program) Moments() []float64 {
	if n := p.engine.moments(); len(p.fetched) != 1+n {
		p.fetched = make([]float64, 1+n)
	}
	return p.fetched[1:]
}

// Track moves the BatchNorms' running statistics towards some [Program.Moments], unless a gorgonia
// machine has already moved them since the last time. A solver does this once a step. The moments' weight is
// each BatchNorm's momentum, or most if that is less.
func (p *Program) Track(moments []float64, most float64) error {
	if len(moments) != p.engine.moments() {
		return fmt.Errorf("hvp: there are %d moments, where the BatchNorms have %d", len(moments), p.engine.moments())
	}
	track(p.engine.norms, moments, most)
	return nil
}

// Statistics takes the [Program.Moments] of all the rows at x, in a forward pass of its own. Calling
// update then has the effect of [Program.Track], with no limit on the weight.
func (p *Program) Statistics(x kernels.Vec) (update func(), err error) {
	defer wrap(&err)
	rows, err := p.prepare(x, nil)
	if err == nil && len(p.engine.norms) > 0 {
		_, err = p.evaluate(kernels.Vec{}, x, rows, nil)
	}
	if err != nil {
		return nil, err
	}
	norms, moments := p.engine.norms, slices.Clone(p.Moments())
	return func() { track(norms, moments, 1) }, nil
}

func track(norms []front.Statistics, moments []float64, most float64) {
	for _, s := range norms {
		s.Op.Update(moments, most)
		moments = moments[2*s.Mean.Shape.Size():]
	}
}

// moments returns how many there are.
func (e *engine) moments() (n int) {
	for _, s := range e.norms {
		n += 2 * s.Mean.Shape.Size()
	}
	return n
}

func describeMoments(l *front.Lowered) (stores []plan.Output) {
	for _, s := range l.Statistics {
		for _, n := range []*ir.Node{s.Mean, s.Variance} {
			stores = append(stores, store(l, n, kernels.Float64, slotMoments, totalSize(stores)))
		}
	}
	return stores
}
