// Package rshtr has the random subspace homogenized trust-region method (RSHTR) of "Fast
// Convergence to Second-Order Stationary Point through Random Subspace Optimization", and
// HSODM, which is the same method in the whole space.
package rshtr

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

// rshtr searches a new random subspace at each step. It is in global mode until its directions
// become short, and then in local mode, where it takes them whole with δ = 0.
type rshtr struct {
	p        *method.Problem
	settings *method.Settings
	radius   float64 // Δ
	stopping method.Stopping
	lanczos  *subspace.Lanczos
	space    space

	local     bool
	localNorm float64 // of the last step in local mode
	failures  int     // steps in a row
	seen      float64 // ‖Pg‖, in this step

	g, d, trial    kernels.Vec
	smallG, smallD kernels.Vec // in the subspace
}

// New returns RSHTR.
func New(p *method.Problem, c *method.Settings) (method.Method, error) {
	return newInDimension(p, c, c.Dimension)
}

// NewHSODM returns RSHTR in the whole space, which is the paper's Algorithm 2.
func NewHSODM(p *method.Problem, c *method.Settings) (method.Method, error) {
	return newInDimension(p, c, p.N)
}

func newInDimension(p *method.Problem, c *method.Settings, dimension int) (_ method.Method, err error) {
	m := &rshtr{p: p, settings: c, radius: cmp.Or(c.Radius, 1e-3), stopping: method.NewStopping(p, c)}
	if err := p.Zeros(&m.g, &m.d, &m.trial); err != nil {
		return nil, err
	}
	if m.space, err = newSpace(p, c, dimension, [2]kernels.Vec{m.d, m.trial}); err != nil {
		return nil, err
	}
	if m.lanczos, err = p.Lanczos(m.space.Dimension(), cmp.Or(c.Iterations, 100), c.Memory); err != nil {
		return nil, err
	}
	return m, p.Alloc(m.space.Dimension(), &m.smallG, &m.smallD)
}

func (m *rshtr) Visit(v state.Visitor) {
	m.stopping.Visit(v)
	v.Bool("local", &m.local)
	v.Float("local_norm", &m.localNorm)
	v.Int("failures", &m.failures)
	m.space.Visit(v)
}

// Step is one turn of the loop in the paper's Algorithm 1, with the threshold ν of its
// Algorithm 3.
func (m *rshtr) Step(x kernels.Vec, stats *method.Stats) error {
	// Lines 4 and 5: draw the Gaussian matrix P, and set g̃ = Pg.
	if err := m.projectGradient(x, stats); err != nil {
		return err
	}

	// Line 6: (ṽ, t) is the lowest eigenvector of [H̃ g̃; g̃ᵀ -δ], where H̃ = PHPᵀ.
	s, err := m.solveSubproblem()
	if err != nil {
		return err
	}

	// Line 7: d = Pᵀṽ/t, or Pᵀṽ if t is small.
	if err := m.space.Lift(m.d, m.smallD); err != nil {
		return err
	}

	// The paper runs for a given number of steps. We stop where the gradient is negligible.
	flat, err := m.flat(s, stats)
	if err != nil {
		return err
	}
	if flat {
		return m.conclude(x, stats)
	}

	l := m.stopping.Line(x, m.d, m.trial, s)
	if m.isLong(l) {
		// Lines 8 to 10: x + ηd, with η = Δ/‖d‖ or from a line search.
		err = m.globalStep(l, 1, stats)
	} else {
		// Lines 11 to 13: x + d, and go on in local mode.
		err = m.localStep(l, stats)
	}
	if err != nil {
		return err
	}
	m.space.Moved(m.d, stats)
	return m.countFailure(x, stats)
}

// projectGradient also prepares the Hessian's products. Ranks may sum only projected vectors, so
// nothing is decided by ‖g‖, which ‖Pg‖ estimates.
func (m *rshtr) projectGradient(x kernels.Vec, stats *method.Stats) (err error) {
	p := m.p
	if stats.Loss, err = m.space.Linearize(m.smallG, m.g, x); err != nil {
		return err
	}
	m.seen = p.Device.Norm(m.smallG)
	stats.GradNorm = m.seen
	m.stopping.Observe(x, stats, nil)
	if m.space.HasGradient() {
		stats.GradNorm = p.Device.Norm(m.g)
	}
	return nil
}

// solveSubproblem sets m.smallD to ṽ/t, or to ṽ.
func (m *rshtr) solveSubproblem() (subspace.Solution, error) {
	model := subspace.Homogenized{Delta: m.settings.Delta, Nu: m.settings.Nu}
	if m.local {
		model.Delta = 0
	}
	inner := subspace.Settings{Tolerance: m.stopping.Forcing(m.seen)}
	if m.space.Whole() {
		// With no random subspace to prevent it, the hard case can occur.
		inner.Probe = new(m.p.Draw())
	}
	return m.lanczos.Solve(m.smallD, m.space.Hessian(), m.smallG, model, inner)
}

// flat reports whether the gradient is negligible. Where the run may be about to end, it sums
// m.g over the ranks, for the tests that follow.
func (m *rshtr) flat(s subspace.Solution, stats *method.Stats) (bool, error) {
	share := m.space.Share()
	decrease, distance := s.NewtonDecrease/share, s.NewtonNorm/share
	flat := m.stopping.Negligible(decrease, distance) || m.stuck() && m.stopping.Nearly(decrease, distance)
	if !flat && !m.stuck() && !m.stopping.Tolerated(m.seen/2) {
		return false, nil
	}
	var err error
	if !m.space.HasGradient() {
		err = m.p.Sum(m.g)
	}
	stats.GradNorm = m.p.Device.Norm(m.g)
	return flat || m.stopping.Tolerated(stats.GradNorm), err
}

func (m *rshtr) stuck() bool { return m.failures >= method.StallAfter }

// isLong is the test of line 8. The paper enters local mode for good once a direction is no
// longer than Δ. A new batch or a poor subspace can bring that about far from a solution, so
// here the mode lasts only while its full steps descend and do not grow beyond Δ.
func (m *rshtr) isLong(l method.Line) bool {
	short := l.Norm <= m.radius || m.local && l.Norm <= m.localNorm
	return !short
}

// localStep takes the whole direction if it descends, and otherwise goes back to global mode.
func (m *rshtr) localStep(l method.Line, stats *method.Stats) error {
	if err := l.Attempt(1, true, stats); err != nil {
		return err
	}
	m.localNorm = l.Norm
	if !m.local {
		m.localNorm = math.Inf(1) // dropping δ may lengthen the next step
	}
	if stats.Outcome != method.Accepted {
		return m.globalStep(l, 0.5, stats)
	}
	m.local = true
	return nil
}

// globalStep takes a step of length Δ if that is fixed, and otherwise searches from η.
func (m *rshtr) globalStep(l method.Line, eta float64, stats *method.Stats) error {
	m.local = false
	if m.settings.FixedRadius && l.Norm > m.radius {
		if err := l.Attempt(m.radius/l.Norm, false, stats); err != nil || stats.Outcome == method.Accepted {
			return err
		}
		eta = m.radius / l.Norm / 2
	}
	if eta == 1 && !m.settings.Backtracking {
		return l.Search(stats)
	}
	return l.Backtrack(eta, stats)
}

// countFailure reports a stall once several subspaces in a row have led nowhere.
func (m *rshtr) countFailure(x kernels.Vec, stats *method.Stats) error {
	switch {
	case stats.Outcome == method.Accepted:
		m.failures = 0
	case m.stuck():
		return m.conclude(x, stats)
	default:
		m.failures++
	}
	return nil
}

func (m *rshtr) conclude(x kernels.Vec, stats *method.Stats) error {
	m.failures = 0
	return m.p.Conclude(x, stats)
}
