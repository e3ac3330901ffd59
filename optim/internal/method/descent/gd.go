package descent

import (
	"cmp"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

// NewGD returns gradient descent.
func NewGD(p *method.Problem, c *method.Settings) (method.Method, error) { return newGD(p, c, p.N) }

// NewRSGD returns gradient descent in a new random subspace at each step.
func NewRSGD(p *method.Problem, c *method.Settings) (method.Method, error) {
	return newGD(p, c, c.Dimension)
}

// gd is GD and RSGD.
type gd struct {
	lineSearch
	random *method.Subspace
	eta    float64 // to try first; 0 if it is yet to be chosen
	small  kernels.Vec

	backtracking bool // every search starts from 1
}

func newGD(p *method.Problem, c *method.Settings, dimension int) (_ method.Method, err error) {
	m := &gd{backtracking: c.Backtracking}
	if m.random, err = method.NewSubspace(p, c, dimension); err != nil {
		return nil, err
	}
	return m, cmp.Or(m.init(p, c, m.random.Attempts()), p.Alloc(m.random.N, &m.small))
}

func (m *gd) Visit(v state.Visitor) {
	m.lineSearch.Visit(v)
	v.Float("eta", &m.eta)
}

func (m *gd) Step(x kernels.Vec, stats *method.Stats) error {
	p, d := m.p, m.p.Device
	if err := m.gradient(x, stats); err != nil {
		return err
	}
	if m.flat(x, stats) {
		return p.Conclude(x, stats)
	}
	m.random.Draw()
	if err := cmp.Or(m.random.Project(m.small, m.g), m.random.Lift(m.d, m.small)); err != nil {
		return err
	}
	d.Axpby(m.d, -1, m.d, 0, m.d)
	l := m.line(x, subspace.Solution{Slope: d.Dot(m.g, m.d)})
	if m.backtracking {
		return m.search(x, l, 1, stats)
	}
	if err := m.search(x, l, cmp.Or(m.eta, l.First()), stats); err != nil {
		return err
	}
	// On a quadratic, the best step gains half of what the slope promises.
	m.eta = stats.Control
	switch {
	case stats.Outcome != method.Accepted:
		m.eta = 0
	case stats.Ratio > 0.5:
		m.eta = min(2*m.eta, 1e150)
	case stats.Ratio < 0.25:
		m.eta /= 2
	}
	return nil
}
