package firstorder

import (
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// sgd keeps its velocity in m.d.
type sgd struct{ follower }

// NewSGD returns stochastic gradient descent, with heavy-ball momentum if that is asked for.
func NewSGD(p *method.Problem, c *method.Settings) (method.Method, error) {
	m := &sgd{}
	return m, m.init(p, c, 0.01)
}

func (m *sgd) Visit(v state.Visitor) { v.Vec("velocity", m.p.Device, m.d) }

func (m *sgd) Step(x kernels.Vec, stats *method.Stats) error { return m.follow(x, m.steer, stats) }

func (m *sgd) steer() { m.p.Device.Axpby(m.d, 1, m.g, m.settings.Momentum, m.d) }
