package optim

import (
	"cmp"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// NewGD returns gradient descent with a backtracking line search.
func NewGD(cost *G.Node, opts ...Option) (*Solver, error) { return New("gd", cost, opts...) }

// NewRSGD returns random subspace gradient descent, which searches along -PᵀP·g for
// a new Gaussian sketch P at each step. It is from "A stochastic subspace approach to
// gradient-free optimization in high dimensions".
func NewRSGD(cost *G.Node, opts ...Option) (*Solver, error) { return New("rsgd", cost, opts...) }

var gdEntry = entry{
	name:    "gd",
	summary: "gradient descent with a line search",
	options: []string{"WithTolerance"},
	start:   func(p *problem, c *config) (method, error) { return newDescent(p, c, p.N) },
}

var rsgdEntry = entry{
	name:    "rsgd",
	summary: "random subspace gradient descent",
	options: []string{"WithTolerance", "WithDimension", "WithMemory"},
	start:   func(p *problem, c *config) (method, error) { return newDescent(p, c, c.dimension) },
}

// descent is GD and RSGD.
type descent struct {
	searcher
	random *randomSubspace
	eta    float64 // to try first; 0 if it is yet to be chosen
	small  kernels.Vec
}

func newDescent(p *problem, c *config, dimension int) (_ method, err error) {
	m := &descent{}
	if m.random, err = newRandomSubspace(p, c, dimension); err != nil {
		return nil, err
	}
	return m, cmp.Or(m.init(p, c, m.random.attempts()), p.alloc(m.random.n, &m.small))
}

func (m *descent) visit(v state.Visitor) {
	m.searcher.visit(v)
	v.Float("eta", &m.eta)
}

func (m *descent) step(x kernels.Vec, stats *Stats) (err error) {
	p, d := m.p, m.p.Device
	if stats.Loss, err = p.gradient(m.g, x, p.batch); err != nil {
		return err
	}
	if m.look(x, stats) {
		return nil
	}
	m.random.draw()
	if err := cmp.Or(m.random.project(m.small, m.g), m.random.lift(m.d, m.small)); err != nil {
		return err
	}
	d.Axpby(m.d, -1, m.d, 0, m.d)
	l := m.line(x, subspace.Solution{Slope: d.Dot(m.g, m.d)})
	if err := m.search(l, cmp.Or(m.eta, l.first()), stats); err != nil {
		return err
	}
	// On a quadratic, the best step gains half of what the slope promises.
	m.eta = stats.Control
	switch {
	case stats.Outcome != Accepted:
		m.eta = 0
	case stats.Ratio > 0.5:
		m.eta = min(2*m.eta, 1e150)
	case stats.Ratio < 0.25:
		m.eta /= 2
	}
	return nil
}
