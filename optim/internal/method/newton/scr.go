package newton

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

// scr is the method of "Stochastic Cubic Regularization for Fast Nonconvex Optimization".
type scr struct {
	model
	fixed float64 // σ, if it is never to change
}

// NewSCR returns stochastic cubic regularization.
func NewSCR(p *method.Problem, c *method.Settings) (method.Method, error) {
	own := *c
	own.Subproblem = lanczos // whose norm is the Euclidean one
	m := &scr{fixed: cmp.Or(c.Sigma, c.HessianLipschitz/2)}
	return m, m.init(p, &own, sigma{})
}

// Step is ARC's, except that σ follows the model's error and not the ratio ρ.
func (m *scr) Step(x kernels.Vec, stats *method.Stats) error {
	if err := m.sample(x, stats); err != nil {
		return err
	}
	m.value = cmp.Or(m.fixed, m.value)
	s, err := m.minimise(stats)
	switch {
	case err != nil:
		return err
	case !m.flat(s, stats) && !m.stuck(s):
		return m.judge(x, s, stats)
	case m.sampler.Whole():
		return m.finish(x, stats)
	}
	m.useAllRows()
	return m.Step(x, stats)
}

// judge takes any step that descends or, with a fixed σ, that has a cost at all.
func (m *scr) judge(x kernels.Vec, s subspace.Solution, stats *method.Stats) error {
	f, err := m.try(x, s, stats)
	if err != nil {
		return err
	}
	// Taylor's remainder is at most ρ‖s‖³/6, for the Hessian's Lipschitz constant ρ.
	estimate := 3 * (f - stats.Loss - s.Slope - s.Curvature/2) / s.Norm / s.Norm / s.Norm
	switch {
	case f < stats.Loss, m.fixed > 0 && !math.IsNaN(f):
		m.accept(x, f, stats)
		m.value = min(max(estimate, m.value/4), 2*m.value)
	case m.tooSmall(s):
		m.keep(stats.Loss, stats)
		m.failures++
	default:
		m.reject(f, stats)
		m.value = m.control.shorter(m.value, s, 0.5)
	}
	if m.fixed == 0 {
		m.sampler.Observe(stats.Ratio)
	}
	return nil
}
