// Package descent has the methods that choose a direction, backtrack along it, and stop at any
// stationary point: GD, RSGD, RSRN and L-BFGS.
package descent

import (
	"math"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

// lineSearch is the line search and the stopping rule that they share.
type lineSearch struct {
	p        *method.Problem
	stopping method.Stopping
	// It stops when this many searches in a row have failed.
	attempts, failures int

	g, d, trial kernels.Vec
}

func (m *lineSearch) init(p *method.Problem, c *method.Settings, attempts int) error {
	m.p, m.stopping, m.attempts = p, method.NewStopping(p, c), attempts
	return p.Alloc(p.N, &m.g, &m.d, &m.trial)
}

func (m *lineSearch) Visit(v state.Visitor) {
	m.stopping.Visit(v)
	v.Int("failures", &m.failures)
}

// gradient sets m.g at x, unless a failed search has left it there.
func (m *lineSearch) gradient(x kernels.Vec, stats *method.Stats) (err error) {
	evaluate := func() error {
		stats.Loss, err = m.p.Gradient(m.g, x, m.p.Batch)
		return err
	}
	if !m.p.Past.Unchanged || m.p.Box != nil { // bounds have cleared some of it
		return evaluate()
	}
	stats.Loss = m.p.Past.Cost
	return m.p.Recall(evaluate)
}

// flat takes in the gradient at x, and reports whether it leaves nowhere to go.
func (m *lineSearch) flat(x kernels.Vec, stats *method.Stats) bool {
	stats.GradNorm = m.p.Device.Norm(m.g)
	m.stopping.Observe(x, stats, nil)
	return stats.GradNorm == 0 || m.stopping.Tolerated(stats.GradNorm)
}

// line returns the line along m.d.
func (m *lineSearch) line(x kernels.Vec, s subspace.Solution) method.Line {
	return m.stopping.Line(x, m.d, m.trial, s)
}

// search backtracks from η. A step that is lost in rounding counts as a failure.
func (m *lineSearch) search(x kernels.Vec, l method.Line, eta float64, stats *method.Stats) error {
	stats.Outcome, stats.NewLoss = method.Rejected, stats.Loss
	if l.Slope() < 0 && !math.IsInf(l.Slope(), 0) {
		if err := l.Backtrack(eta, stats); err != nil {
			return err
		}
	}
	if stats.Outcome == method.Accepted && !m.stopping.Negligible(stats.Loss-stats.NewLoss, stats.StepNorm) {
		m.failures = 0
		return nil
	}
	m.failures++
	if m.failures >= m.attempts {
		m.failures = 0
		return m.p.Conclude(x, stats)
	}
	if !stats.Moved() {
		m.p.Remember()
	}
	return nil
}
