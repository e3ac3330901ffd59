// Package newton has the methods that minimise a quadratic model of the cost at each step:
// inexact trust region (TR) and adaptive cubic regularization (ARC), both from "Inexact
// Non-Convex Newton-Type Methods", and stochastic cubic regularization (SCR).
package newton

import (
	"math"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

// poorRatio is the usual ρ under which a trust region shrinks, though its step is kept.
const poorRatio = 0.25

// adaptive is TR or ARC. They differ only in their control.
type adaptive struct{ model }

func newAdaptive(p *method.Problem, c *method.Settings, rule control, first float64) (*adaptive, error) {
	m := &adaptive{model{value: first}}
	return m, m.init(p, c, rule)
}

// Step is one turn of the loop in the paper's Algorithm 1 (TR) and Algorithm 2 (ARC), whose
// lines are numbered alike.
func (m *adaptive) Step(x kernels.Vec, stats *method.Stats) error {
	// Line 3: set the approximate gradient g and Hessian H.
	if err := m.sample(x, stats); err != nil {
		return err
	}

	// Line 10: s minimises the model, within Δ or with the penalty σ‖s‖³/3. This comes before
	// line 4, because s shows whether g is small whatever the cost's units are.
	s, err := m.minimise(stats)
	if err != nil {
		return err
	}

	// Lines 4 to 9: where g is small, stop, unless H has negative curvature to follow.
	if m.flat(s, stats) || m.stuck(s) {
		if m.sampler.Whole() {
			return m.finish(x, stats)
		}
		m.useAllRows()
		return m.Step(x, stats)
	}

	// Line 11: ρ is the cost's decrease over the model's.
	f, err := m.try(x, s, stats)
	if err != nil {
		return err
	}

	// Lines 12 to 16: if ρ ≥ η, take the step and allow longer ones. If not, ask for shorter.
	switch {
	case m.tooSmall(s):
		m.loosen(stats)
	case stats.Ratio >= m.settings.Eta:
		m.accept(x, f, stats)
		m.lengthen(s, stats.Ratio)
		err = m.extend(x, s, stats)
	default:
		m.reject(f, stats)
		fraction := method.Shrinkage(s, stats.Loss-f, 1/m.settings.Gamma)
		m.value, m.longest = m.control.shorter(m.value, s, fraction), radius{}.shorter(m.longest, s, fraction)
	}
	if _, cubic := m.control.(sigma); !cubic || !m.p.Regime.Changing() {
		m.longest = 0
	}
	m.sampler.Observe(stats.Ratio)
	return err
}

// loosen follows a step that is too small to judge by, though none has failed. The control is
// then merely too tight.
func (m *adaptive) loosen(stats *method.Stats) {
	m.keep(stats.Loss, stats)
	m.value, m.longest = m.control.longer(m.value, 100), 100*m.longest
}

// lengthen relaxes a control that limited the step: by γ if the model was very good, and
// otherwise by its fourth root.
func (m *adaptive) lengthen(s subspace.Solution, ratio float64) {
	gamma := m.settings.Gamma
	if ratio < method.VerySuccessful {
		gamma = math.Pow(gamma, 0.25)
	}
	if s.Limited {
		m.value = m.control.longer(m.value, gamma)
	}
	if m.longest = max(m.longest, gamma*s.Norm); ratio < poorRatio {
		m.longest = s.Norm / m.settings.Gamma
	}
}
