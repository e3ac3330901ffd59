// Package saddle has the methods that escape saddle points with gradients alone. NCGD, ANCGD
// and SNCGD look for negative curvature, and PGD, PAGD and PSGD perturb the point.
package saddle

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/onhost"
)

// gradientDescent is gradient descent with steps of 1/ℓ and optional momentum, which watches
// for a small gradient. It is what the saddle-escaping methods share.
type gradientDescent struct {
	p        *method.Problem
	settings *method.Settings
	stopping method.Stopping
	momentum float64

	bound     float64 // ℓ; 0 if it is yet to be estimated
	threshold float64 // under which a gradient is small
	moving    bool    // velocity is not 0
	restLoss  float64 // at which the last step found nowhere to go, or NaN

	lossAhead                 float64
	g, ahead, velocity, trial kernels.Vec
}

func (m *gradientDescent) init(p *method.Problem, c *method.Settings, momentum float64) error {
	m.p, m.settings, m.stopping = p, c, method.NewStopping(p, c)
	m.momentum, m.restLoss = c.MomentumOr(momentum), math.NaN()
	return p.Zeros(&m.g, &m.ahead, &m.velocity, &m.trial)
}

func (m *gradientDescent) Visit(v state.Visitor) {
	m.stopping.Visit(v)
	v.Float("bound", &m.bound)
	v.Float("threshold", &m.threshold)
	v.Float("rest_loss", &m.restLoss)
	v.Bool("moving", &m.moving)
	if m.moving {
		v.Vec("velocity", m.p.Device, m.velocity)
	}
}

// radius returns r: the user's, or a power of the rounding error, relative to x.
func (m *gradientDescent) radius(power float64) float64 {
	return cmp.Or(m.settings.Radius, math.Pow(m.p.DType.Epsilon(), power)*max(1, m.stopping.Size))
}

// examine sets m.g at the point that momentum leads to. If watching, it reports whether
// the gradient is small, in which case that point is x, and whether it is so small that
// descent is over. It ends the step if x is where the last one came to rest.
//
// The paper has one threshold ε. Without [WithTolerance], it is a thousandth of the
// gradient's recent peak, and a hundred times lower after each search.
func (m *gradientDescent) examine(x kernels.Vec, stats *method.Stats, watching bool) (small, last bool, err error) {
	if err := m.evaluate(x, stats); err != nil || !watching {
		return false, false, err
	}
	g := stats.GradNorm
	last = m.stopping.Tolerated(g) || m.stopping.Negligible(g/m.bound*g/2, g/m.bound)
	small = last || m.settings.GradientTol == 0 && g <= m.threshold
	if small && m.moving {
		m.moving = false
		return m.examine(x, stats, true)
	}
	m.threshold = max(m.threshold, g/1000)
	if small {
		m.threshold = g / 100
	}
	if last && stats.Loss == m.restLoss {
		err = m.finish(x, stats)
	}
	return small, last, err
}

func (m *gradientDescent) evaluate(x kernels.Vec, stats *method.Stats) (err error) {
	p, d := m.p, m.p.Device
	if m.moving {
		if stats.Loss, err = p.Current(x); err != nil {
			return err
		}
		d.Axpby(m.ahead, m.momentum, m.velocity, 1, x)
		if m.lossAhead, m.moving, err = p.TryGradient(m.g, m.ahead, p.Batch); err != nil {
			return err
		}
	}
	if !m.moving {
		if stats.Loss, err = p.Gradient(m.g, x, p.Batch); err != nil {
			return err
		}
		d.Copy(m.ahead, x)
		m.lossAhead = stats.Loss
	}
	stats.GradNorm = d.Norm(m.g)
	m.stopping.Observe(x, stats, nil)
	m.bound = cmp.Or(m.settings.GradientLipschitz, m.bound)
	if m.bound == 0 {
		return m.estimate(stats.GradNorm)
	}
	return nil
}

// estimate takes ℓ from one difference of gradients, but no lower than would give a
// step as long as x.
func (m *gradientDescent) estimate(gradNorm float64) error {
	p, d, size := m.p, m.p.Device, max(1, m.stopping.Size)
	r := math.Cbrt(p.DType.Epsilon()) * size
	p.Direction(m.trial, r)
	method.Move(d, m.trial, 1, m.ahead, 1, m.trial)
	_, ok, err := p.TryGradient(m.velocity, m.trial, p.Batch)
	m.moving = false
	if ok {
		d.Axpby(m.velocity, -1, m.g, 1, m.velocity)
		m.bound = d.Norm(m.velocity) / r
	}
	m.bound = cmp.Or(max(m.bound, gradNorm/size), 1)
	return err
}

// finish ends a step that has nowhere to go. The inputs may change before the next.
func (m *gradientDescent) finish(x kernels.Vec, stats *method.Stats) error {
	err := m.p.Conclude(x, stats)
	m.bound, m.moving, m.restLoss = 0, false, stats.NewLoss
	return err
}

// descend takes the gradient step.
func (m *gradientDescent) descend(x kernels.Vec, stats *method.Stats) error {
	d := m.p.Device
	f, err := m.tryStep(stats)
	stats.NewLoss = stats.Loss
	switch {
	case err != nil:
		return err
	case math.IsNaN(f):
		stats.Outcome, m.moving = method.Invalid, false
		return nil
	case m.moving && f > stats.Loss+m.p.Roundoff(f):
		stats.Outcome, m.moving = method.Rejected, false // the momentum has overshot
		return nil
	}
	concave := m.moving && m.concave(stats.Loss)
	d.Axpby(m.velocity, 1, m.trial, -1, x)
	d.Copy(x, m.trial)
	stats.Outcome, stats.NewLoss, stats.StepNorm = method.Accepted, f, d.Norm(m.velocity)
	m.moving = m.momentum > 0 && !concave
	if !concave || stats.StepNorm == 0 {
		return nil
	}
	// Negative curvature exploitation. A step of s = γ/4ρ or more has done enough.
	if s := m.gamma() / 4 / m.settings.HessianLipschitz; stats.StepNorm < s {
		d.Axpby(m.velocity, 1/stats.StepNorm, m.velocity, 0, m.velocity)
		further := method.Stats{Loss: f}
		if err := m.exploit(x, m.velocity, s, &further); err != nil || further.Outcome != method.Accepted {
			return err
		}
		stats.NewLoss, stats.StepNorm = further.NewLoss, stats.StepNorm+further.StepNorm
	}
	return nil
}

// tryStep sets m.trial to the step's end. Unless ℓ is given, it doubles that until the
// cost falls as ℓ promises, and then lowers it a little for the next step.
func (m *gradientDescent) tryStep(stats *method.Stats) (f float64, err error) {
	for range method.MaxHalvings {
		stats.Control, stats.StepNorm = 1/m.bound, stats.GradNorm/m.bound
		f, err = m.p.Try(m.trial, m.ahead, -1/m.bound, m.g)
		if err != nil || m.settings.GradientLipschitz > 0 {
			break
		}
		if f <= m.lossAhead-stats.StepNorm*stats.GradNorm/2+m.p.Roundoff(m.lossAhead) {
			if f < m.lossAhead {
				m.bound = max(0.9*m.bound, 1e-150)
			}
			break
		}
		m.bound = min(2*m.bound, 1e300)
	}
	return f, err
}

// gamma returns the least negative curvature that momentum does not cope with.
func (m *gradientDescent) gamma() float64 { return (1 - m.momentum) * (1 - m.momentum) * m.bound }

// concave reports whether the cost bends down by more than γ between x and m.ahead.
func (m *gradientDescent) concave(loss float64) bool {
	d := m.p.Device
	apart := m.momentum * d.Norm(m.velocity)
	return loss < m.lossAhead-m.momentum*d.Dot(m.g, m.velocity)-m.gamma()*apart*apart/2-m.p.Roundoff(loss)
}

// exploit moves either way along a unit vector, if that lowers the cost. The length
// is infinite when ρ is not given, and then comes from a search.
func (m *gradientDescent) exploit(x, v kernels.Vec, length float64, stats *method.Stats) error {
	costs := map[float64]float64{0: stats.Loss - m.p.Roundoff(stats.Loss)}
	size := max(1, m.stopping.Size)
	s := onhost.LineSearch{First: length, Least: length, Most: length, BothWays: true}
	if math.IsInf(length, 0) {
		s.First, s.Least, s.Most, s.Refinements = size/4, m.radius(1.0/3)/4, 1000*size, 6
	}
	s.Better = func(a, b float64) (_ bool, err error) {
		costs[a], err = m.p.Try(m.trial, x, a, v)
		return costs[a] < costs[b], err
	}
	t, err := s.Run()
	if err == nil && t != 0 {
		method.Move(m.p.Device, x, 1, x, t, v)
		stats.Outcome, stats.NewLoss, stats.StepNorm = method.Accepted, costs[t], math.Abs(t)
	}
	return err
}
