package optim

import (
	"math"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// searcher is what the methods share that search along a direction and stop at any
// stationary point.
type searcher struct {
	p        *problem
	stopping stopping
	// It stops when this many searches in a row have failed.
	attempts, failures int

	g, d, trial kernels.Vec
}

func (m *searcher) init(p *problem, c *config, attempts int) error {
	m.p, m.stopping, m.attempts = p, stopping{p: p, config: c}, attempts
	return p.alloc(p.N, &m.g, &m.d, &m.trial)
}

func (m *searcher) visit(v state.Visitor) {
	m.stopping.visit(v)
	v.Int("failures", &m.failures)
}

// look takes in the gradient at x, and ends the step if there is nowhere to go.
func (m *searcher) look(x kernels.Vec, stats *Stats) (ended bool) {
	stats.GradNorm = m.p.Device.Norm(m.g)
	m.stopping.observe(x, stats, nil)
	ended = stats.GradNorm == 0 || m.stopping.tolerated(stats.GradNorm)
	if ended {
		m.stopping.rest(stats)
	}
	return ended
}

// line returns the line along m.d.
func (m *searcher) line(x kernels.Vec, s subspace.Solution) line {
	return line{&m.stopping, x, m.d, m.trial, s, m.p.Device.Norm(m.d)}
}

// search backtracks from η. A step that is lost in rounding counts as a failure.
func (m *searcher) search(l line, eta float64, stats *Stats) error {
	stats.Outcome, stats.NewLoss = Rejected, stats.Loss
	if l.s.Slope < 0 && !math.IsInf(l.s.Slope, 0) {
		if err := l.backtrack(eta, stats); err != nil {
			return err
		}
	}
	if stats.Outcome == Accepted && !l.negligible(stats.Loss-stats.NewLoss, stats.StepNorm) {
		m.failures = 0
		return nil
	}
	m.failures++
	if m.failures >= m.attempts {
		m.failures = 0
		m.stopping.rest(stats)
	}
	return nil
}
