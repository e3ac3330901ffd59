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
	g, d     kernels.Vec
}

func (m *follower) init(p *method.Problem, c *method.Settings, usualRate float64) error {
	m.p, m.settings, m.rate = p, c, cmp.Or(c.Rate, usualRate)
	return p.Zeros(&m.g, &m.d)
}

// follow takes a step against m.d, which steer sets from m.g.
func (m *follower) follow(x kernels.Vec, steer func(), stats *method.Stats) (err error) {
	d := m.p.Device
	if stats.Loss, err = m.p.Gradient(m.g, x, m.p.Batch); err != nil {
		return err
	}
	stats.GradNorm = d.Norm(m.g)
	m.settings.ClipGradient(d, m.g)
	steer()
	rate := m.rate * m.settings.Decayed(stats.Step)
	d.Axpby(x, -rate, m.d, m.settings.Retained(rate), x)
	stats.Outcome, stats.Control, stats.StepNorm = method.Accepted, rate, rate*d.Norm(m.d)
	return nil
}
