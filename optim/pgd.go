package optim

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

// NewPGD returns the perturbed gradient descent of "How to Escape Saddle Points
// Efficiently". Where the gradient is small it jumps to a random point of a ball, and
// goes back if the next [WithInnerIterations] steps gain nothing.
func NewPGD(cost *G.Node, opts ...Option) (*Solver, error) { return New("pgd", cost, opts...) }

// NewPAGD returns [NewPGD] with momentum and negative curvature exploitation, from
// "Accelerated Gradient Descent Escapes Saddle Points Faster than Gradient Descent".
func NewPAGD(cost *G.Node, opts ...Option) (*Solver, error) { return New("pagd", cost, opts...) }

// NewPSGD returns perturbed stochastic gradient descent, which adds noise of length
// [WithRadius] to every gradient. It never reports convergence.
func NewPSGD(cost *G.Node, opts ...Option) (*Solver, error) { return New("psgd", cost, opts...) }

func perturbing(name, summary string, momentum float64, options ...string) entry {
	return entry{
		name: name, summary: summary, secondOrder: true, options: slices.Concat(escapeOptions, options),
		start: func(p *problem, c *config) (method, error) {
			m := &perturbed{}
			return m, cmp.Or(m.init(p, c, momentum), p.alloc(p.N, &m.origin))
		},
	}
}

var (
	pgdEntry  = perturbing("pgd", "perturbed gradient descent", 0)
	pagdEntry = perturbing("pagd", "perturbed accelerated gradient descent", finderMomentum, "WithMomentum")
	psgdEntry = entry{
		name: "psgd", summary: "perturbed stochastic gradient descent", secondOrder: true,
		options: []string{"WithLipschitz", "WithRadius"},
		start: func(p *problem, c *config) (method, error) {
			m := &noisy{}
			return m, m.init(p, c, 0)
		},
	}
)

// perturbed is PGD and PAGD.
type perturbed struct {
	smooth
	waiting int // steps until the last jump is judged

	// The jump was from origin, where descent alone would have gained up to margin.
	origin kernels.Vec
	margin float64
	last   bool // descent was over there
}

func (m *perturbed) visit(v state.Visitor) {
	m.smooth.visit(v)
	v.Int("waiting", &m.waiting)
	if m.waiting > 0 {
		v.Vec("origin", m.p.Device, m.origin)
		v.Float("margin", &m.margin)
		v.Bool("last", &m.last)
	}
}

func (m *perturbed) step(x kernels.Vec, stats *Stats) error {
	small, last, err := m.examine(x, stats, m.waiting == 0)
	switch {
	case err != nil || stats.Outcome != "":
		return err
	case last && !m.stopping.solved(stats.GradNorm):
		m.finish(stats)
		return nil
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

func (m *perturbed) jump(x kernels.Vec, last bool, stats *Stats) error {
	p, stream := m.p, m.p.draw()
	m.waiting, m.last = cmp.Or(m.config.iterations, curvatureIterations), last
	m.margin = float64(m.waiting) * stats.GradNorm / m.bound * stats.GradNorm / (1 - m.momentum)
	p.Device.Copy(m.origin, x)
	stats.StepNorm = m.radius(0.25) * math.Pow(rand.New(rand.NewPCG(stream.Seed, stream.Step)).Float64(), 1/float64(p.N))
	p.direction(m.velocity, stats.StepNorm)
	f, err := p.try(m.trial, x, 1, m.velocity)
	stats.Outcome, stats.NewLoss = Invalid, stats.Loss
	if !math.IsNaN(f) {
		p.Device.Copy(x, m.trial)
		stats.Outcome, stats.NewLoss = Accepted, f
	}
	m.bound = 0 // rounding error may have raised it
	return err
}

// judge goes back to the origin if that is better, and ends the search if the jump
// was the last hope. Both points are judged on the present rows.
func (m *perturbed) judge(x kernels.Vec, stats *Stats) error {
	before, err := m.p.value(m.origin)
	if err != nil || !(stats.Loss >= before-m.margin-m.p.roundoff(before)) {
		return err
	}
	stats.NewLoss = stats.Loss
	if before < stats.Loss {
		m.p.Device.Axpby(m.trial, 1, m.origin, -1, x)
		m.p.Device.Copy(x, m.origin)
		stats.Outcome, stats.NewLoss, stats.StepNorm = Accepted, before, m.p.Device.Norm(m.trial)
		m.waiting, m.moving = 0, false
	}
	if m.last {
		stats.Outcome, m.waiting = Converged, 0
		m.restAt(stats.NewLoss)
	}
	return nil
}

// noisy is PSGD.
type noisy struct{ smooth }

func (m *noisy) step(x kernels.Vec, stats *Stats) error {
	if err := m.evaluate(x, stats); err != nil {
		return err
	}
	length := m.radius(1.0 / 3)
	if err := m.descend(x, stats); err != nil || stats.Outcome != Accepted {
		return err
	}
	if m.config.radius > 0 {
		length *= stats.Control
	} else if stats.StepNorm > 0 {
		// Noise that hides a step would keep the cost from falling.
		length = min(length, max(stats.StepNorm/2, m.radius(2.0/3)))
	}
	m.p.direction(m.velocity, length)
	f, err := m.p.try(m.trial, x, 1, m.velocity)
	if !math.IsNaN(f) {
		m.p.Device.Copy(x, m.trial)
		stats.NewLoss = f
	}
	return err
}
