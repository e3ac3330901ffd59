package optim

import (
	"cmp"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/kernels"
)

// NewNCGD returns gradient descent with negative curvature finding, from "Escape saddle
// points by a simple gradient-descent based algorithm". Where the gradient is small, a
// step runs the [PowerFinder] and moves along what it finds. It needs no Hessian.
func NewNCGD(cost *G.Node, opts ...Option) (*Solver, error) { return New("ncgd", cost, opts...) }

// NewANCGD returns [NewNCGD] with momentum, the [AcceleratedFinder], and negative
// curvature exploitation: a move along the momentum where the cost is concave on it.
func NewANCGD(cost *G.Node, opts ...Option) (*Solver, error) { return New("ancgd", cost, opts...) }

// NewSNCGD returns [NewNCGD] with the [StochasticFinder], for mini-batches.
func NewSNCGD(cost *G.Node, opts ...Option) (*Solver, error) { return New("sncgd", cost, opts...) }

var escapeOptions = []string{"WithTolerance", "WithLipschitz", "WithRadius", "WithInnerIterations"}

func finding(name, summary string, kind Finder, momentum float64, options ...string) entry {
	return entry{
		name: name, summary: summary, secondOrder: true, check: checkSampling,
		options: slices.Concat(escapeOptions, []string{"WithFinder"}, options),
		start: func(p *problem, c *config) (_ method, err error) {
			m := &curvatureDescent{}
			if m.finder, err = newFinder(p, c, cmp.Or(c.finder, kind)); err != nil {
				return nil, err
			}
			return m, m.init(p, c, momentum)
		},
	}
}

var (
	ncgdEntry  = finding("ncgd", "gradient descent with negative curvature finding", PowerFinder, 0)
	ancgdEntry = finding("ancgd", "its accelerated form", AcceleratedFinder, finderMomentum, "WithMomentum")
	sncgdEntry = finding("sncgd", "its stochastic form", StochasticFinder, 0, "WithSampling")
)

// curvatureDescent is NCGD, ANCGD and SNCGD.
type curvatureDescent struct {
	smooth
	finder *finder
}

func (m *curvatureDescent) step(x kernels.Vec, stats *Stats) error {
	small, last, err := m.examine(x, stats, true)
	switch {
	case err != nil || stats.Outcome != "":
		return err
	case !small:
		return m.descend(x, stats)
	}
	curvature, err := m.finder.find(x, m.g, stats.Loss, m.radius(1.0/3))
	if err != nil {
		return err
	}
	if curvature < -m.config.curvTol {
		// With ρ, a step of |λ|/ρ one way or the other is sure to descend.
		err = m.exploit(x, m.finder.y, -curvature/m.config.hessianLipschitz, stats)
	}
	switch {
	case err != nil || stats.Outcome == Accepted:
		return err
	case last:
		m.finish(stats)
		return nil
	}
	return m.descend(x, stats)
}
