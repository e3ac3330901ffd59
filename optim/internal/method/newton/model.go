package newton

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

// firstFraction is how much of a steepest-descent step a scaled problem starts
// with. From a distant start, a bold first step often ends in another valley.
const firstFraction = 0.03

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

// model is what TR, ARC and SCR share: the quadratic model of the cost at a point, the step
// that minimises it under a control, and the tests that end a run.
type model struct {
	p        *method.Problem
	settings *method.Settings
	sampler  method.Sampler
	solver   subsolver
	stopping method.Stopping

	control  control
	value    float64 // of the control; 0 if it is yet to be chosen
	failures int     // steps in a row

	g, s, trial kernels.Vec
}

// init takes the solver for problems that are too large for the dense one.
func (m *model) init(p *method.Problem, c *method.Settings, rule control, large string) (err error) {
	m.p, m.settings, m.control = p, c, rule
	m.sampler, m.stopping = method.NewSampler(p, c), method.NewStopping(p, c)
	if m.solver, err = newSubsolver(p, c, large); err != nil {
		return err
	}
	return p.Alloc(p.N, &m.g, &m.s, &m.trial)
}

func (m *model) Visit(v state.Visitor) {
	m.stopping.Visit(v)
	m.solver.visit(v)
	v.Float("control", &m.value)
	m.sampler.Visit(v.In("sampler"))
	v.Int("failures", &m.failures)
}

// Shorten keeps the control near the steps that the leash allows.
func (m *model) Shorten(fraction float64) { m.value = m.control.longer(m.value, fraction) }

// sample sets the gradient and the Hessian at x, each from its own sample of the rows.
func (m *model) sample(x kernels.Vec, stats *method.Stats) (err error) {
	if stats.Loss, err = m.sampler.Linearize(m.g, x); err != nil {
		return err
	}
	if err := m.solver.form(m.g); err != nil {
		return err
	}
	stats.GradNorm = m.p.Device.Norm(m.g)
	m.stopping.Observe(x, stats, m.solver.norm)
	return nil
}

// minimise sets m.s to the solution of the subproblem.
func (m *model) minimise(stats *method.Stats) (s subspace.Solution, err error) {
	if m.value == 0 {
		if m.value, err = m.firstValue(stats); err != nil {
			return s, err
		}
	}
	m.value = min(max(m.value, 1e-150), 1e150)
	stats.Control = m.value
	return m.solver.solve(m.s, m.g, m.control.model(m.value), m.stopping.Forcing(stats.GradNorm))
}

// firstValue chooses the control for a problem that nothing is known about.
func (m *model) firstValue(stats *method.Stats) (float64, error) {
	length, slope := max(1, m.stopping.Size/100), stats.GradNorm
	if m.solver.exact {
		// Curvature is about 1 in the scaled norm, so the gradient's length there,
		// which a tiny region reveals, is that of a steepest-descent step.
		s, err := m.solver.solve(m.s, m.g, subspace.TrustRegion{Radius: 1e-100}, 0)
		if err != nil {
			return 0, err
		}
		slope = -s.Slope * 1e100
		length = firstFraction * max(slope, math.Sqrt(m.stopping.Loss)/100)
	}
	if length == 0 {
		length = 1
	}
	return m.control.forLength(length, max(slope, length/1e6)), nil
}

// flat reports whether the gradient is within the user's tolerance, or is so small that even
// Newton's step would be lost in rounding.
func (m *model) flat(s subspace.Solution, stats *method.Stats) bool {
	return m.stopping.Tolerated(stats.GradNorm) || m.stopping.Negligible(s.NewtonDecrease, s.NewtonNorm)
}

// stuck reports whether failures have shrunk the step until it is lost in rounding.
func (m *model) stuck(s subspace.Solution) bool { return m.failures > 0 && m.tooSmall(s) }

func (m *model) tooSmall(s subspace.Solution) bool { return m.stopping.Negligible(s.Decrease, s.Norm) }

// useAllRows ends the sampling. Only all the rows can show that there is nowhere to go.
func (m *model) useAllRows() {
	m.sampler.Grow(math.Inf(1))
	m.restart()
}

func (m *model) restart() { m.value, m.failures = 0, 0 }

// finish ends a step that is flat or stuck. It follows negative curvature if there is any, and
// otherwise reports a solution or a stall.
func (m *model) finish(x kernels.Vec, s subspace.Solution, stats *method.Stats) error {
	m.restart() // the inputs may change before the next step
	if m.flat(s, stats) || m.nearSolution() {
		return m.stopping.Settle(x, m.g, m.s, m.trial, stats)
	}
	return m.stopping.Stall(x, m.g, m.trial, stats)
}

// nearSolution reports whether the model promises little even over a distance
// that is far above rounding error. It leaves that step in m.s.
func (m *model) nearSolution() bool {
	radius := math.Pow(m.p.DType.Epsilon(), 0.25) * cmp.Or(m.stopping.Size, 1)
	s, err := m.solver.solve(m.s, m.g, subspace.TrustRegion{Radius: radius}, 0.01)
	return err == nil && m.stopping.Nearly(s.Decrease, s.NewtonNorm)
}

// try returns the cost of the whole batch at x + s, and sets the ratio ρ of its decrease to the
// model's.
func (m *model) try(x kernels.Vec, s subspace.Solution, stats *method.Stats) (float64, error) {
	f, err := m.p.Try(m.trial, x, 1, m.s)
	stats.StepNorm, stats.Ratio = m.p.Device.Norm(m.s), (stats.Loss-f)/s.Decrease
	return f, err
}

func (m *model) accept(x kernels.Vec, f float64, stats *method.Stats) {
	m.p.Device.Copy(x, m.trial)
	stats.Outcome, stats.NewLoss = method.Accepted, f
	m.failures = 0
}

func (m *model) reject(f float64, stats *method.Stats) {
	stats.Refuse(f)
	m.failures++
	if m.failures%method.Patience == 0 {
		m.sampler.Grow(2)
	}
}
