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
	support  support
}

// rule is what differs between them.
type rule interface {
	// steering returns a function for this step, which one thread may use.
	steering() steering
	// direction returns where that leaves its result, which may be in place of the gradient.
	direction() kernels.Vec
	// commit keeps what it has done.
	commit()
}

// steering sets some elements of the direction from the gradient's, and otherwise changes only drafts.
type steering func(d kernels.Device, from, to int)

func (m *follower) init(p *method.Problem, c *method.Settings, usualRate float64) error {
	m.p, m.settings, m.rate = p, c, cmp.Or(c.Rate, usualRate)
	return p.Zeros(&m.g)
}

// follow takes a step against the rule's direction.
func (m *follower) follow(x kernels.Vec, r rule, stats *method.Stats) (err error) {
	d, steered := m.p.Device, false
	m.support.unknown = true
	if !m.settings.Clips() {
		m.p.Ahead(func() {
			r.steering()(d, 0, m.p.N)
			m.p.Groups.ExpectNorm(d, r.direction())
			steered = true
		})
	}
	if stats.Loss, err = m.p.Gradient(m.g, x, m.p.Batch); err != nil {
		return err
	}
	stats.GradNorm = d.Norm(m.g)
	if !steered {
		m.settings.ClipGradient(d, m.g)
		r.steering()(d, 0, m.p.N)
	}
	move := m.commit(r, stats)
	m.p.Groups.Descend(d, x, move.Rate, move.Direction)
	stats.StepNorm = stats.Control * m.p.Groups.Norm(d, move.Direction)
	return nil
}

func (m *follower) commit(r rule, stats *method.Stats) method.Descent {
	rate := m.rate * m.settings.Warmed(stats.Step) * m.settings.Decayed(stats.Step)
	move := method.Descent{Rate: rate, Direction: r.direction()}
	r.commit()
	stats.Outcome, stats.Control = method.Accepted, rate
	return move
}
