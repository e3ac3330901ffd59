package optim

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

const (
	// verySuccessful is the ratio above which steps grow by γ, not its fourth root.
	verySuccessful = 0.75
	// firstFraction is how much of a steepest-descent step a scaled problem starts
	// with. From a distant start, a bold first step often ends in another valley.
	firstFraction = 0.03
	// patience is how many steps in a row may fail before the samples double.
	patience = 2
)

var newtonOptions = []string{"WithAcceptance", "WithSampling", "WithSubproblem"}

// control is the number that keeps steps where the model is good, as TR and ARC
// each define it.
type control interface {
	model(value float64) subspace.Model
	// forLength returns the value for steps of about the given length, on a slope.
	forLength(length, slope float64) float64
	// longer returns the value for steps that are longer by a factor.
	longer(value, factor float64) float64
	// shorter returns the value for a fraction of the step s.
	shorter(value float64, s subspace.Solution, fraction float64) float64
}

// newton is the loop that TR, ARC and SCR share.
type newton struct {
	p       *problem
	config  *config
	control control
	value   float64 // of the control; 0 if it is yet to be chosen
	fixed   float64 // the value, if it is never to change
	// verdict accepts or rejects a step whose trial point has the cost f.
	verdict func(x kernels.Vec, s subspace.Solution, f float64, stats *Stats)

	sampler  sampler
	solver   subsolver
	stopping stopping
	failures int // steps in a row

	g, s, trial kernels.Vec
}

func newNewton(p *problem, c *config, rule control, first float64, large Subproblem) (*newton, error) {
	m := &newton{
		p: p, config: c, control: rule, value: first,
		sampler: sampler{p: p, config: c, growth: 1}, stopping: stopping{p: p, config: c},
	}
	m.verdict = m.judgeByRatio
	var err error
	if m.solver, err = newSubsolver(p, c, large); err != nil {
		return nil, err
	}
	return m, p.alloc(p.N, &m.g, &m.s, &m.trial)
}

func (m *newton) visit(v state.Visitor) {
	m.stopping.visit(v)
	m.solver.visit(v)
	v.Float("control", &m.value)
	m.sampler.visit(v.In("sampler"))
	v.Int("failures", &m.failures)
}

func (m *newton) step(x kernels.Vec, stats *Stats) error {
	s, err := m.propose(x, stats)
	if err != nil {
		return err
	}
	t := &m.stopping
	flat := t.tolerated(stats.GradNorm) || t.negligible(s.NewtonDecrease, s.NewtonNorm)
	stuck := m.failures > 0 && t.negligible(s.Decrease, s.Norm)
	if !flat && !stuck {
		return m.judge(x, s, stats)
	}
	if !m.sampler.whole {
		// Only all the rows can show that there is nowhere to go.
		m.sampler.grow(math.Inf(1))
		m.value, m.failures = 0, 0
		return m.step(x, stats)
	}

	// The inputs may change before the next step, which then starts afresh.
	m.value, m.failures = 0, 0
	if flat || m.nearSolution() {
		return t.settle(x, m.g, m.s, m.trial, stats)
	}
	return t.stall(x, m.g, m.trial, stats)
}

// propose builds the model at x and sets m.s to its solution.
func (m *newton) propose(x kernels.Vec, stats *Stats) (s subspace.Solution, err error) {
	if stats.Loss, err = m.sampler.linearize(m.g, x); err != nil {
		return s, err
	}
	if err := m.solver.form(m.g); err != nil {
		return s, err
	}
	stats.GradNorm = m.p.Device.Norm(m.g)
	m.stopping.observe(x, stats, m.solver.norm)
	m.value = cmp.Or(m.fixed, m.value)
	if m.value == 0 {
		if m.value, err = m.firstValue(stats); err != nil {
			return s, err
		}
	}
	m.value = min(max(m.value, 1e-150), 1e150)
	stats.Control = m.value
	return m.solver.solve(m.s, m.g, m.control.model(m.value), m.stopping.forcing(stats.GradNorm))
}

// firstValue chooses the control for a problem that nothing is known about.
func (m *newton) firstValue(stats *Stats) (float64, error) {
	length, slope := max(1, m.stopping.size/100), stats.GradNorm
	if m.solver.exact {
		// Curvature is about 1 in the scaled norm, so the gradient's length there,
		// which a tiny region reveals, is that of a steepest-descent step.
		s, err := m.solver.solve(m.s, m.g, subspace.TrustRegion{Radius: 1e-100}, 0)
		if err != nil {
			return 0, err
		}
		slope = -s.Slope * 1e100
		length = firstFraction * max(slope, math.Sqrt(m.stopping.loss)/100)
	}
	if length == 0 {
		length = 1
	}
	return m.control.forLength(length, max(slope, length/1e6)), nil
}

// nearSolution reports whether the model promises little even over a distance
// that is far above rounding error. It leaves that step in m.s.
func (m *newton) nearSolution() bool {
	radius := math.Pow(m.p.DType.Epsilon(), 0.25) * cmp.Or(m.stopping.size, 1)
	s, err := m.solver.solve(m.s, m.g, subspace.TrustRegion{Radius: radius}, 0.01)
	return err == nil && m.stopping.nearly(s.Decrease, s.NewtonNorm)
}

// judge tries the step on the whole batch.
func (m *newton) judge(x kernels.Vec, s subspace.Solution, stats *Stats) error {
	f, err := m.p.try(m.trial, x, 1, m.s)
	if err != nil {
		return err
	}
	stats.StepNorm, stats.Ratio = m.p.Device.Norm(m.s), (stats.Loss-f)/s.Decrease
	m.verdict(x, s, f, stats)
	if m.fixed == 0 {
		m.sampler.observe(stats.Ratio)
	}
	return nil
}

func (m *newton) judgeByRatio(x kernels.Vec, s subspace.Solution, f float64, stats *Stats) {
	gamma := m.config.gamma
	switch {
	case m.stopping.negligible(s.Decrease, s.Norm):
		// No step has failed, so the control is merely too tight to judge by.
		stats.Outcome, stats.NewLoss = Rejected, stats.Loss
		m.value = m.control.longer(m.value, 100)
	case stats.Ratio >= m.config.eta:
		m.accept(x, f, stats)
		if stats.Ratio < verySuccessful {
			gamma = math.Pow(gamma, 0.25)
		}
		if s.Limited {
			m.value = m.control.longer(m.value, gamma)
		}
	default:
		m.reject(f, stats)
		m.value = m.control.shorter(m.value, s, shrinkage(s, stats.Loss-f, 1/gamma))
	}
}

// shorten keeps the control near the steps that the leash allows.
func (m *newton) shorten(fraction float64) { m.value = m.control.longer(m.value, fraction) }

func (m *newton) accept(x kernels.Vec, f float64, stats *Stats) {
	m.p.Device.Copy(x, m.trial)
	stats.Outcome, stats.NewLoss, m.failures = Accepted, f, 0
}

func (m *newton) reject(f float64, stats *Stats) {
	stats.refuse(f)
	m.failures++
	if m.failures%patience == 0 {
		m.sampler.grow(2)
	}
}

// shrinkage returns the fraction of a failed step to try next, up to most: the
// minimum of the parabola through its slope and the decrease that it achieved.
func shrinkage(s subspace.Solution, decrease, most float64) float64 {
	fraction := s.Slope / (2 * (s.Slope + decrease))
	if !(fraction > 0.1) {
		fraction = 0.1
	}
	return min(fraction, most)
}
