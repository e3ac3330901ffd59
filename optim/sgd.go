package optim

import (
	"cmp"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/state"
)

// NewSGD returns stochastic gradient descent with optional heavy-ball momentum,
// as a baseline on the same engine.
func NewSGD(cost *G.Node, opts ...Option) (*Solver, error) { return New("sgd", cost, opts...) }

var sgdEntry = entry{
	name:    "sgd",
	summary: "stochastic gradient descent",
	options: firstOrderOptions,
	start: func(p *problem, c *config) (method, error) {
		m, err := newFirstOrder(p, c, cmp.Or(c.rate, 0.01))
		if err != nil {
			return nil, err
		}
		m.own = func(v state.Visitor) { v.Vec("velocity", p.Device, m.d) }
		m.direction = func() { p.Device.Axpby(m.d, 1, m.g, c.momentum, m.d) }
		return m, nil
	},
}
