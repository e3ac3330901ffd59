package saddle

import (
	"cmp"
	"math"
	"math/rand/v2"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// NewPGD returns perturbed gradient descent.
func NewPGD(p *method.Problem, c *method.Settings) (method.Method, error) {
	return newPerturbed(p, c, 0)
}

// NewPAGD returns its accelerated form.
func NewPAGD(p *method.Problem, c *method.Settings) (method.Method, error) {
	return newPerturbed(p, c, usualMomentum)
}

func newPerturbed(p *method.Problem, c *method.Settings, momentum float64) (method.Method, error) {
	m := &perturbed{}
	return m, cmp.Or(m.init(p, c, momentum), p.Alloc(p.N, &m.origin))
}

// perturbed is PGD and PAGD.
type perturbed struct {
	gradientDescent
	waiting int // steps until the last jump is judged

	// The jump was from origin, where descent alone would have gained up to margin.
	origin kernels.Vec
	margin float64
	last   bool // descent was over there
}

func (m *perturbed) Visit(v state.Visitor) {
	m.gradientDescent.Visit(v)
	v.Int("waiting", &m.waiting)
	if m.waiting > 0 {
		v.Vec("origin", m.p.Device, m.origin)
		v.Float("margin", &m.margin)
		v.Bool("last", &m.last)
	}
}

func (m *perturbed) Step(x kernels.Vec, stats *method.Stats) error {
	small, last, err := m.examine(x, stats, m.waiting == 0)
	switch {
	case err != nil || stats.Outcome != "":
		return err
	case last && !m.stopping.HasFallen(stats.GradNorm):
		return m.finish(x, stats)
	case small:
		return m.jump(x, last, stats)
	case m.waiting == 1:
		if err := m.judge(x, stats); err != nil || stats.Outcome != "" {
			return err
		}
	}
	m.waiting = max(0, m.waiting-1)
	return m.descend(x, stats)
}

func (m *perturbed) jump(x kernels.Vec, last bool, stats *method.Stats) error {
	p, stream := m.p, m.p.Draw()
	m.waiting, m.last = cmp.Or(m.settings.Iterations, searchIterations), last
	m.margin = float64(m.waiting) * stats.GradNorm / m.bound * stats.GradNorm / (1 - m.momentum)
	p.Device.Copy(m.origin, x)
	stats.StepNorm = m.radius(0.25) * math.Pow(rand.New(rand.NewPCG(stream.Seed, stream.Step)).Float64(), 1/float64(p.N))
	p.Direction(m.velocity, stats.StepNorm)
	f, err := p.Try(m.trial, x, 1, m.velocity)
	stats.Outcome, stats.NewLoss = method.Invalid, stats.Loss
	if !math.IsNaN(f) {
		p.Device.Copy(x, m.trial)
		stats.Outcome, stats.NewLoss = method.Accepted, f
	}
	m.bound = 0 // rounding error may have raised it
	return err
}

// judge goes back to the origin if that is better, and ends the search if the jump
// was the last hope. Both points are judged on the present rows.
func (m *perturbed) judge(x kernels.Vec, stats *method.Stats) error {
	before, err := m.p.Value(m.origin)
	if err != nil || !(stats.Loss >= before-m.margin-m.p.Roundoff(before)) {
		return err
	}
	stats.NewLoss = stats.Loss
	if before < stats.Loss {
		m.p.Device.Axpby(m.trial, 1, m.origin, -1, x)
		m.p.Device.Copy(x, m.origin)
		stats.Outcome, stats.NewLoss, stats.StepNorm = method.Accepted, before, m.p.Device.Norm(m.trial)
		m.waiting, m.moving = 0, false
	}
	if m.last {
		m.waiting = 0
		return m.finish(x, stats)
	}
	return nil
}
