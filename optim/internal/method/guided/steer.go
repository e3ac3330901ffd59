package guided

import (
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

const (
	// noisyMomentum is how much of the whitened gradient's running mean survives a step.
	noisyMomentum = 0.8
	// A direction has this much of the newest gradient, and the rest is the mean. Against an
	// opponent it has more than all of it, which anticipates the reply as in "Training GANs
	// with Optimism". Momentum would make the two circle each other.
	usualLead, optimisticLead = 0.3, 2.5
)

// draft is a direction that a GPU was asked for together with the gradient. The zero draft is none.
type draft struct {
	white kernels.Vec // the whitened gradient
	lead  float64
}

func leadAt(caution float64) float64 { return usualLead + caution*(optimisticLead-usualLead) }

// draft does steer's work before the cost is known.
func (m *averaged) draft(g kernels.Vec) {
	if m.settings.Clips() || m.share() < 1 {
		return
	}
	m.capRows()
	if white, ok := m.pre.Draft(g); ok {
		m.drafted = m.follow(g, white)
	}
}

// capRows goes by the last rate, since the next depends on the direction.
func (m *averaged) capRows() { m.pre.Cap(m.fast, m.pace.rate(m.size, m.age, m.rows())) }

// steer sets the direction, and returns its length.
func (m *averaged) steer(g kernels.Vec, stats *method.Stats) float64 {
	d, share := m.p.Device, m.share()
	if m.drafted.white.Len() > 0 {
		m.pre.Commit()
	} else {
		// Clipping shapes the direction. The rate sets slopes against the cost and its curvature, so
		// it needs the true gradient.
		guide := g
		if m.settings.Clips() {
			guide = m.direction
			d.Copy(guide, g)
			m.settings.ClipGradient(d, guide)
			d.Axpby(guide, share, guide, 0, guide)
		}
		if share < 1 {
			d.Axpby(g, share, g, 0, g)
		}
		m.capRows()
		m.drafted = m.follow(g, m.pre.Apply(guide))
	}
	m.pace.observe(stats.Loss, d.Dot(g, m.drafted.white)/share, share)
	if lead := leadAt(m.pace.caution); lead != m.drafted.lead {
		m.aim(m.drafted.white, lead)
	}
	m.momentum.Commit()
	return d.Norm(m.direction)
}

// follow drafts the momentum, and the direction for a cost that raises no alarm.
func (m *averaged) follow(g, white kernels.Vec) draft {
	d, lead := m.p.Device, leadAt(m.pace.calmed())
	resident.ExpectDot(d, g, white)
	d.Axpby(m.momentum.Next, 1-noisyMomentum, white, noisyMomentum, m.momentum.Now)
	m.aim(white, lead)
	return draft{white: white, lead: lead}
}

func (m *averaged) aim(white kernels.Vec, lead float64) {
	m.p.Device.Axpby(m.direction, lead, white, 1-lead, m.momentum.Next)
	m.p.ExpectNorms(m.direction)
}
