// Package levenberg has the Levenberg-Marquardt method, with the geodesic acceleration of
// "Improvements to the Levenberg-Marquardt algorithm for nonlinear least-squares minimization".
// docs/fitting.md explains it.
package levenberg

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// The damping is λ over the trace of the matrix, so it has no unit.
const (
	// A network's first weights are as good as any others, but a curve's far start needs care.
	firstDamping, firstScaledDamping = 1e-3, 1
	leastDamping, mostDamping        = 1e-40, 1e40

	// A step is kept if it gains the part acceptable of what the model promised. If it gains the
	// part good, the damping falls. It falls further if the model was within exact of the truth.
	acceptable, good, exact = 1e-3, 0.5, 0.05
	fall, exactFall         = 3, 10
)

type levenberg struct {
	*model
	settings *method.Settings
	stopping method.Stopping
	units    *units
	damping  float64 // 0 if it is yet to be chosen

	columns columns
	rows    rows
	sample  sample
	nystrom nystrom
	path    path
}

// New returns the method.
func New(p *method.Problem, c *method.Settings) (_ method.Method, err error) {
	m := &levenberg{settings: c, stopping: method.NewStopping(p, c)}
	if m.model, err = newModel(p); err != nil {
		return nil, err
	}
	if m.units, err = newUnits(m.model); err != nil {
		return nil, err
	}
	if m.frame, err = newFrame(m.model, !m.units.scaled); err != nil {
		return nil, err
	}
	m.path = path{model: m.model, units: m.units}
	m.columns, m.rows = columns{damped: damped{model: m.model}, units: m.units}, rows{model: m.model}
	err = cmp.Or(m.alloc(&m.columns.shift, &m.rows.weights), p.Alloc(p.N, &m.path.trial, &m.path.best))
	gradients := &iterative{damped: m.columns.damped, settings: c}
	m.sample = sample{rows: m.rows, gradients: gradients, memory: c.Memory}
	m.nystrom = nystrom{m: m.model, gradients: gradients, memory: c.Memory}
	return m, err
}

func (m *levenberg) Visit(v state.Visitor) {
	m.stopping.Visit(v)
	v.Float("damping", &m.damping)
	v.Require(m.damping >= 0, "damping")
	m.units.visit(v.In("units"))
	m.sample.visit(v.In("sample"))
	m.nystrom.visit(v.In("nystrom"))
}

// Shorten keeps the damping near the steps that the step bound allows.
func (m *levenberg) Shorten(fraction float64) { m.damping = min(m.damping/fraction, mostDamping) }

// Determined makes the method a method.Determined. Ranks would not agree on it, since each counts its own residuals.
func (m *levenberg) Determined() bool {
	return !m.general && !m.p.Distributed() && m.jacobian.Len() > m.N
}

// Step forms one model, and raises the damping until a step from it lowers the cost.
func (m *levenberg) Step(x kernels.Vec, stats *method.Stats) (err error) {
	if stats.Loss, err = m.linearize(x); err != nil {
		return err
	}
	stats.GradNorm = m.gradNorm
	if stats.GradNorm == 0 || m.stopping.Tolerated(stats.GradNorm) {
		return m.p.Conclude(x, stats)
	}
	s := m.choose()
	m.units.reset()
	size, err := s.form(x)
	if err != nil {
		return err
	}
	m.stopping.Observe(x, stats, m.units.size)
	// A model with no curvature still needs a length for its step.
	size = cmp.Or(size, stats.GradNorm/max(1, m.stopping.Size))
	if m.damping == 0 {
		m.damping = m.first(s)
	}

	for failures := 0; m.damping <= mostDamping; {
		stats.Control = m.damping * size
		definite, err := m.path.begin(s, x, stats.Control)
		switch {
		case err != nil:
			return err
		case !definite:
			failures++
			m.damping *= 10
		case !m.stopping.Negligible(m.path.promise, m.path.length):
			if err := m.path.follow(s, x, stats.Loss); err != nil {
				return err
			}
			if m.accept(x, stats) {
				return nil
			}
			failures++
			m.damping = math.Ldexp(m.damping, failures)
		case failures == 0 && m.damping > leastDamping:
			m.damping /= 1000 // it alone has made the step too small to judge
		default:
			return m.conclude(x, stats)
		}
	}
	return m.conclude(x, stats)
}

func (m *levenberg) first(s solver) float64 {
	if m.units.scaled && s == &m.columns {
		return firstScaledDamping
	}
	return firstDamping
}

// accept moves x to the path's end, if that has gained enough.
func (m *levenberg) accept(x kernels.Vec, stats *method.Stats) bool {
	d, ratio := m.Device, (stats.Loss-m.path.cost)/m.path.promise
	if m.path.cut {
		ratio = m.p.CutRatio(stats.Loss, m.path.cost, m.path.promise)
	}
	if !(ratio >= acceptable) {
		return false
	}
	d.Axpby(m.path.trial, 1, m.path.best, -1, x)
	d.Copy(x, m.path.best)
	stats.Outcome, stats.NewLoss, stats.Ratio, stats.StepNorm = method.Accepted, m.path.cost, ratio, d.Norm(m.path.trial)
	switch {
	case m.path.straight && !m.path.cut && math.Abs(ratio-1) < exact:
		m.damping /= exactFall
	case ratio > good:
		m.damping /= fall
	}
	m.damping = max(m.damping, leastDamping)
	return true
}

// conclude leaves the verdict to the verifier, which has the Hessian that this method lacks.
func (m *levenberg) conclude(x kernels.Vec, stats *method.Stats) error {
	m.damping = 0 // the inputs may change before the next step
	return m.p.Conclude(x, stats)
}
