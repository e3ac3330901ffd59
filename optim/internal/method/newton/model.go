package newton

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

// briskGain is a part of the cost. Steps that gain less are near a minimum, or in a valley that only a precise Hessian can follow.
const briskGain = 1e-6

// control is the number that keeps steps where the model is good, as TR and ARC
// each define it.
type control interface {
	model(value float64) subspace.Model
	// paperSolver names the one for the subproblems in the paper's experiments.
	paperSolver() string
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
	solver   solver
	stopping method.Stopping

	control  control
	value    float64 // of the control; 0 if it is yet to be chosen
	failures int     // steps in a row
	// longest is a trust region's radius, or 0. It holds ARC's steps on mini-batches, where one σ gives
	// lengths that follow each batch's own negative curvature.
	longest float64

	euclidean   bool // the run began before checkpoint format 3, when that was the only norm
	provisional bool // the solver is one for sampled Hessians, and will give way to the usual one
	smooth      bool // the solver is the default one for a problem that is not a network
	finishing   bool // for another method
	kept        bool // the last step failed, and its model is still in the solver
	linearized  bool // in this step
	brisk       bool // the last step that was accepted gained enough for a rough Hessian to do

	x           kernels.Vec // that this step starts from
	g, s, trial kernels.Vec
}

func (m *model) init(p *method.Problem, c *method.Settings, rule control) error {
	m.p, m.settings, m.control = p, c, rule
	m.sampler, m.stopping = method.NewSampler(p, c), method.NewStopping(p, c)
	if err := p.Alloc(p.N, &m.g, &m.s, &m.trial); err != nil {
		return err
	}
	m.provisional = m.startsProvisionally()
	return m.chooseSolver()
}

func (m *model) Visit(v state.Visitor) {
	m.stopping.Visit(v)
	m.visitSolver(v)
	v.Float("control", &m.value)
	m.sampler.Visit(v.In("sampler"))
	v.Int("failures", &m.failures)
	if !v.Predates(3) {
		v.Bool("kept", &m.kept)
	}
	if !v.Predates(7) {
		v.Float("longest", &m.longest)
	}
}

// Shorten keeps the control near the steps that the step bound allows.
func (m *model) Shorten(fraction float64) {
	m.value, m.longest = m.control.longer(m.value, fraction), m.longest*fraction
}

// sample sets the gradient and the Hessian at x, each from its own sample of the rows. After a
// failed step they are still there, unless the problem has changed or the samples are to grow.
func (m *model) sample(x kernels.Vec, stats *method.Stats) (err error) {
	if err := m.settle(stats.Step); err != nil {
		return err
	}
	reuse := m.kept && m.p.Box == nil && m.p.Past.Unchanged && !m.sampler.Outgrown()
	if m.brisk {
		defer m.p.Roughly()()
	}
	m.x, m.kept, m.linearized = x, false, !reuse
	if reuse {
		stats.Loss, err = m.p.Past.Cost, m.p.Recall(m.rebuild)
	} else {
		stats.Loss, err = m.build()
	}
	if err != nil {
		return err
	}
	stats.GradNorm = m.p.Device.Norm(m.g)
	m.stopping.Observe(x, stats, m.solver.norm)
	return nil
}

func (m *model) build() (cost float64, err error) {
	if cost, err = m.sampler.Linearize(m.g, m.x); err != nil {
		return 0, err
	}
	m.p.Box.Hold(m.x, m.g)
	return cost, m.form(cost)
}

func (m *model) form(cost float64) error {
	if err := m.solver.learn(m.x, m.g, cost); err != nil {
		return err
	}
	return m.solver.form(m.g)
}

func (m *model) rebuild() error {
	if _, err := m.sampler.Again(m.g, m.x); err != nil {
		return err
	}
	return m.solver.form(m.g)
}

// minimise sets m.s to the solution of the subproblem.
func (m *model) minimise(stats *method.Stats) (s subspace.Solution, err error) {
	if m.value == 0 {
		length, slope, err := m.solver.first(&m.stopping)
		if err != nil {
			return s, err
		}
		length = cmp.Or(length, 1)
		m.value = m.control.forLength(length, max(slope, length/1e6))
	}
	m.value = min(max(m.value, 1e-150), 1e150)
	stats.Control = m.value
	for round := 1; ; round++ {
		s, err = m.solve()
		if err != nil || !m.p.Box.Block(m.x, m.s) || round == method.MostBlocks {
			return s, err
		}
		m.p.Box.Mask(m.g, m.g)
		if err := m.form(stats.Loss); err != nil {
			return s, err
		}
	}
}

// solve tightens the control, for this step alone, if the step would be longer than m.longest.
func (m *model) solve() (subspace.Solution, error) {
	s, err := m.solver.solve(m.s, m.control.model(m.value))
	for value, tries := m.value, 0; err == nil && m.longest > 0 && s.Norm > 1.25*m.longest && tries < 3; tries++ {
		value = m.control.shorter(value, s, m.longest/s.Norm)
		s, err = m.solver.solve(m.s, m.control.model(value))
	}
	return s, err
}

// predict returns the quadratic model's decrease for any step.
func (m *model) predict(step kernels.Vec) (float64, error) {
	err := m.p.Product(m.trial, step)
	return -m.p.Device.Dot(m.g, step) - m.p.Device.Dot(step, m.trial)/2, err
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

func (m *model) restart() { m.value, m.longest, m.failures, m.brisk = 0, 0, 0, false }

// finish ends a step that is flat or stuck, and leaves the verdict to the verifier.
func (m *model) finish(x kernels.Vec, stats *method.Stats) error {
	m.restart() // the inputs may change before the next step
	return m.p.Conclude(x, stats)
}

// try returns the cost of the whole batch at x + s, and sets the ratio ρ of its decrease to the
// model's.
func (m *model) try(x kernels.Vec, s subspace.Solution, stats *method.Stats) (float64, error) {
	cut, decrease, err := m.p.Box.Confine(x, m.s, m.predict)
	if err != nil {
		return 0, err
	}
	length := m.p.NormLater(m.s)
	f, err := m.p.Try(m.trial, x, 1, m.s)
	stats.StepNorm, stats.Ratio = length(), (stats.Loss-f)/s.Decrease
	if cut {
		stats.Ratio = m.p.CutRatio(stats.Loss, f, decrease)
	}
	return f, err
}

func (m *model) accept(x kernels.Vec, f float64, stats *method.Stats) {
	m.p.Device.Copy(x, m.trial)
	stats.Outcome, stats.NewLoss = method.Accepted, f
	m.failures, m.brisk = 0, stats.Loss-f > briskGain*math.Abs(f)
	if m.provisional && stats.Loss-f < provisionalGain*math.Abs(f) {
		m.sampler.Grow(2)
	}
}

// keep refuses a step whose cost was f, and keeps its model for the next.
func (m *model) keep(f float64, stats *method.Stats) {
	stats.Refuse(f)
	m.kept = true
	m.p.Remember()
}

func (m *model) reject(f float64, stats *method.Stats) {
	m.keep(f, stats)
	m.failures++
	if m.failures%method.Patience == 0 {
		m.sampler.Grow(2)
	}
}
