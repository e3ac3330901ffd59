// Package firstorder has Adam and SGD, which follow the gradient at a learning rate with no
// test of the cost.
package firstorder

import (
	"cmp"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// follower is the step that they share.
type follower struct {
	p        *method.Problem
	settings *method.Settings
	rate     float64
	g        kernels.Vec
}

// rule is what differs between them.
type rule interface {
	// steer returns the direction for the gradient, and changes only drafts.
	steer() kernels.Vec
	// commit keeps what steer has done.
	commit()
}

func (m *follower) init(p *method.Problem, c *method.Settings, usualRate float64) error {
	m.p, m.settings, m.rate = p, c, cmp.Or(c.Rate, usualRate)
	return p.Zeros(&m.g)
}

// follow takes a step against the rule's direction.
func (m *follower) follow(x kernels.Vec, r rule, stats *method.Stats) (err error) {
	var direction kernels.Vec
	d := m.p.Device
	if !m.settings.Clips() {
		m.p.Ahead(func() {
			direction = r.steer()
			m.p.ExpectNorms(direction)
		})
	}
	if stats.Loss, err = m.p.Gradient(m.g, x, m.p.Batch); err != nil {
		return err
	}
	stats.GradNorm = d.Norm(m.g)
	if direction.Len() == 0 {
		m.settings.ClipGradient(d, m.g)
		direction = r.steer()
	}
	r.commit()
	rate := m.rate * m.settings.Warmed(stats.Step) * m.settings.Decayed(stats.Step)
	d.Axpby(x, -rate, direction, m.settings.Retained(rate), x)
	stats.Outcome, stats.Control, stats.StepNorm = method.Accepted, rate, rate*d.Norm(direction)
	return nil
}
