package optim

import (
	"cmp"
	"math"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// NewSCR returns the method of "Stochastic Cubic Regularization for Fast Nonconvex
// Optimization": cubic steps on a sampled gradient and Hessian, with σ = ρ/2 for the
// Hessian's Lipschitz constant ρ. Given [WithSigma] or [WithLipschitz], it keeps that
// σ and takes every step, as published. Otherwise it estimates ρ from the model's
// error at each step, and refuses a step that goes uphill.
func NewSCR(cost *G.Node, opts ...Option) (*Solver, error) { return New("scr", cost, opts...) }

var scrEntry = entry{
	name:        "scr",
	summary:     "stochastic cubic regularization",
	secondOrder: true,
	options:     slices.Concat(curvatureOptions, []string{"WithSampling", "WithSigma", "WithLipschitz"}),
	check:       checkSampling,
	start: func(p *problem, c *config) (method, error) {
		own := *c
		own.subproblem = Lanczos // whose norm is the Euclidean one
		m, err := newNewton(p, &own, sigma{}, 0, Lanczos)
		if err == nil {
			m.fixed, m.verdict = cmp.Or(c.sigma, c.hessianLipschitz/2), m.judgeByError
		}
		return m, err
	},
}

// judgeByError is SCR's part of a step.
func (m *newton) judgeByError(x kernels.Vec, s subspace.Solution, f float64, stats *Stats) {
	// Taylor's remainder is at most ρ‖s‖³/6.
	estimate := 3 * (f - stats.Loss - s.Slope - s.Curvature/2) / s.Norm / s.Norm / s.Norm
	switch {
	case f < stats.Loss, m.fixed > 0 && !math.IsNaN(f):
		m.accept(x, f, stats)
		m.value = min(max(estimate, m.value/4), 2*m.value)
	case m.stopping.negligible(s.Decrease, s.Norm):
		stats.Outcome, stats.NewLoss = Rejected, stats.Loss
		m.failures++
	default:
		m.reject(f, stats)
		m.value = m.control.shorter(m.value, s, 0.5)
	}
}
