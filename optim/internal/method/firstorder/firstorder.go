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
func (m *follower) follow(x kernels.Vec, r rule, stats *method.Stats) error {
	move, err := m.steer(x, r, stats)
	if err == nil {
		m.p.Groups.Descend(m.p.Device, x, move.Rate, move.Direction)
	}
	return err
}

// steer does all of a step but the move, on whole vectors.
func (m *follower) steer(x kernels.Vec, r rule, stats *method.Stats) (move method.Descent, err error) {
	d := m.p.Device
	m.support.unknown = true
	var length func() float64
	err = m.p.GradientThen(m.g, x, stats, !m.settings.Clips(), func() {
		m.settings.ClipGradient(d, m.g)
		r.steering()(d, 0, m.p.N)
		length = m.p.Groups.Norm(d, r.direction())
	})
	if err != nil {
		return move, err
	}
	move = m.commit(r, stats)
	stats.StepNorm = stats.Control * length()
	return move, nil
}

func (m *follower) commit(r rule, stats *method.Stats) method.Descent {
	rate := m.rate * m.settings.Warmed(stats.Step) * m.settings.Decayed(stats.Step)
	move := method.Descent{Rate: rate, Direction: r.direction()}
	r.commit()
	stats.Outcome, stats.Control = method.Accepted, rate
	return move
}
