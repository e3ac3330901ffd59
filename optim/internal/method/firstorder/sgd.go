package firstorder

import (
	"cmp"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

type sgd struct {
	follower
	velocity capability.Draft
}

// NewSGD returns stochastic gradient descent, with heavy-ball momentum if that is asked for.
func NewSGD(p *method.Problem, c *method.Settings) (method.Method, error) {
	m := &sgd{}
	return m, cmp.Or(m.init(p, c, 0.01), p.Drafts(&m.velocity))
}

func (m *sgd) Visit(v state.Visitor) {
	v.Vec("velocity", m.p.Device, m.velocity.Now)
	m.support.unknown = m.support.unknown || v.Loading()
}

func (m *sgd) Step(x kernels.Vec, stats *method.Stats) error { return m.follow(x, m, stats) }

func (m *sgd) Direct(point method.Blocks, stats *method.Stats) (method.Descent, error) {
	return m.direct(point, m, stats)
}

func (m *sgd) steering() steering {
	return func(d kernels.Device, from, to int) {
		d.Axpby(m.velocity.Next.Slice(from, to), 1, m.g.Slice(from, to), m.settings.Momentum, m.velocity.Now.Slice(from, to))
	}
}

func (m *sgd) direction() kernels.Vec { return m.velocity.Next }

func (m *sgd) commit() { m.velocity.Commit() }
