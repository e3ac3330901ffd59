package saddle

import (
	"math"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// noisy is PSGD.
type noisy struct{ gradientDescent }

// NewPSGD returns perturbed stochastic gradient descent.
func NewPSGD(p *method.Problem, c *method.Settings) (method.Method, error) {
	m := &noisy{}
	return m, m.init(p, c, 0)
}

func (m *noisy) Step(x kernels.Vec, stats *method.Stats) error {
	if err := m.evaluate(x, stats); err != nil {
		return err
	}
	length := m.radius(1.0 / 3)
	if err := m.descend(x, stats); err != nil || stats.Outcome != method.Accepted {
		return err
	}
	if m.settings.Radius > 0 {
		length *= stats.Control
	} else if stats.StepNorm > 0 {
		// Noise that hides a step would keep the cost from falling.
		length = min(length, max(stats.StepNorm/2, m.radius(2.0/3)))
	}
	m.p.Direction(m.velocity, length)
	f, err := m.p.Try(m.trial, x, 1, m.velocity)
	if !math.IsNaN(f) {
		m.p.Device.Copy(x, m.trial)
		stats.NewLoss = f
	}
	return err
}
