package optim

import (
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

const (
	// warmSteps is how many steps are all checked, before the averages have settled.
	warmSteps = 16
	// checkEvery is the interval between checked steps after that.
	checkEvery = 8
	// modelMemory is how much of the running means survives a check.
	modelMemory = 0.8
	// stepFraction is how far a step goes towards the model's minimum. The slope is
	// too steep, since the direction holds the same batch's noise.
	stepFraction = 0.5
)

// averaged is guided's step on a cost that changes. One batch's model would lead to
// that batch's own minimum, so the direction has momentum, and its multiplier is a
// running slope over a running curvature. Only some steps are checked: they measure
// those two, and try the step before they take it.
type averaged struct {
	p      *problem
	config *config

	steps                  int
	slope, curvature, loss float64 // running means
	rate, limit            float64 // the multiplier, and its trust region
}

func (m *averaged) restart() { *m = averaged{p: m.p, config: m.config} }

func (m *averaged) visit(v state.Visitor) {
	v.Int("steps", &m.steps)
	v.Float("slope", &m.slope)
	v.Float("curvature", &m.curvature)
	v.Float("loss", &m.loss)
	v.Float("rate", &m.rate)
	v.Float("limit", &m.limit)
}

// due reports whether the next step is checked.
func (m *averaged) due() bool { return m.steps < warmSteps || m.steps%checkEvery == 0 }

func (m *averaged) step(x, g, uphill, trial kernels.Vec, norm, share float64, stats *Stats) error {
	d, checked := m.p.Device, m.due()
	if checked {
		if err := m.measure(x, g, uphill, norm, share, stats.Loss); err != nil {
			return err
		}
	}
	m.steps++
	rate := m.rate * m.config.decayed(stats.Step)
	stats.Outcome, stats.Control, stats.StepNorm = Accepted, rate, rate*norm
	if !checked {
		if d.Axpby(x, -rate, uphill, 1, x); !numeric.Finite(d.Norm(x)) {
			stats.Outcome = Invalid
		}
		return nil
	}

	// Momentum may rightly go uphill on one batch, but not far.
	f, err := m.p.try(trial, x, -rate, uphill)
	if f-stats.Loss <= m.loss {
		d.Copy(x, trial)
		stats.NewLoss, m.limit = f, 2*max(m.rate, m.limit/4)
		return err
	}
	stats.refuse(f)
	m.rate /= 4
	m.limit, m.steps = m.rate, min(m.steps, warmSteps/2)
	return err
}

// measure updates the means, and from them the rate. share is the batch's weight.
func (m *averaged) measure(x, g, uphill kernels.Vec, norm, share, loss float64) error {
	var curvature [1]float64
	if err := m.p.restrict(curvature[:], uphill); err != nil {
		return err
	}
	if !numeric.Finite(curvature[0]) {
		return m.p.explain(x, m.p.batch)
	}
	keep := 1 - share*(1-modelMemory)
	if m.steps == 0 {
		keep, m.limit = 0, max(1, firstRadius*m.p.Device.Norm(x))/norm
	}
	mix := func(mean *float64, fresh float64) { *mean = keep**mean + (1-keep)*fresh }
	mix(&m.slope, m.p.Device.Dot(g, uphill))
	mix(&m.curvature, math.Abs(curvature[0]))
	mix(&m.loss, math.Abs(loss))
	if m.rate = 0; m.slope > 0 {
		m.rate = min(stepFraction*m.slope/m.curvature, m.limit)
	}
	return nil
}
