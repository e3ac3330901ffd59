// Package guided has the default method for networks. It follows the gradient as whitened by
// package precondition, and chooses the length of each step itself. docs/guided.md explains it.
package guided

import (
	"slices"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// Escape is the method that guided turns to when its own steps have stalled. It uses the
// Hessian, and has the test for a solution.
type Escape interface {
	method.Method
	// Inherit takes in what guided has seen of the run.
	Inherit(*method.Stopping)
}

// guided takes stochastic's steps unless the cost is seen to stay the same, and then steady's. It takes the
// escape's when those have nowhere to go. Each is made when it is first needed.
type guided struct {
	p        *method.Problem
	settings *method.Settings

	stochastic *stochastic
	steady     *steady
	escape     Escape
	newEscape  func() (Escape, error)

	noisy    bool // the last step was stochastic's
	escaping bool // until a step of the escape succeeds
}

// New returns the method. It calls newEscape if it ever needs one.
func New(p *method.Problem, c *method.Settings, newEscape func() (Escape, error)) (method.Method, error) {
	return &guided{p: p, settings: c, newEscape: newEscape}, nil
}

func (m *guided) Visit(v state.Visitor) {
	v.Bool("noisy", &m.noisy)
	v.Bool("escaping", &m.escaping)
	steady, escaped := m.steady != nil, m.escape != nil
	v.Bool("escaped", &escaped)
	if v.Predates(5) {
		steady = !m.noisy
	} else {
		v.Bool("steady", &steady)
	}
	if v.Predates(2) {
		m.migrate(v)
	} else {
		m.p.Regime.Visit(v)
	}
	if m.noisy {
		v.Fail(m.makeStochastic())
		if v.Err() == nil {
			m.stochastic.Visit(v.In("averaged"))
		}
	}
	if steady {
		v.Fail(m.makeSteady())
		if v.Err() == nil {
			m.steady.Visit(v)
		}
	}
	if escaped {
		v.Fail(m.makeEscape())
		if v.Err() == nil {
			m.escape.Visit(v.In("escape"))
		}
	}
}

// migrate reads format 1, which has no average. A run on mini-batches starts one from its weights.
func (m *guided) migrate(v state.Visitor) {
	v.Float("expected", &m.p.Regime.Expected)
	if m.noisy {
		m.noisy = false
		m.p.Regime.AssumeBatches()
	}
}

// Averaging makes guided a method.Averager.
func (m *guided) Averaging() bool { return m.noisy }

func (m *guided) Step(x kernels.Vec, stats *method.Stats) (err error) {
	// A first step cannot know whether the cost will change, and it must not fit one mini-batch. A network goes on
	// as if it would, until it is seen not to: a line search from random weights only takes it somewhere steep.
	regime := &m.p.Regime
	first := !m.noisy && m.steady == nil && (!m.settings.Unattended || prescribed(m.p, m.settings))
	if first && isNetwork(m.p) {
		regime.AssumeBatches()
	}
	stats.Loss, err = m.evaluate(x, m.noisy || first)
	if err != nil {
		return err
	}
	regime.Observe(m.p, stats.Loss)
	if noisy := first || regime.Changing() || prescribed(m.p, m.settings); noisy != m.noisy {
		if stats.Loss, err = m.evaluate(x, noisy); err != nil {
			return err
		}
	}
	if m.noisy {
		stats.Kind, stats.GradNorm = method.Stochastic, m.p.Device.Norm(x)
		err = m.stochastic.Step(x, stats)
	} else if stats.GradNorm = m.p.Device.Norm(m.steady.g); !m.escaping {
		stats.Kind = method.QuasiNewton
		err = m.steady.Step(x, stats)
	}
	if err == nil && stats.Outcome == "" {
		err = m.takeEscape(x, stats)
	}
	return err
}

// prescribed reports whether the options call for stochastic's steps on any cost. Only those have a rate, and keep to bounds.
func prescribed(p *method.Problem, c *method.Settings) bool {
	return c.Rate > 0 || p.Box != nil || slices.ContainsFunc(p.Groups, func(g method.Group) bool { return g.WeightDecay > 0 || g.Factor != 1 })
}

// evaluate returns the cost for one kind of step. If the last was of the other kind, this one starts from x.
func (m *guided) evaluate(x kernels.Vec, noisy bool) (loss float64, err error) {
	if noisy {
		err = m.makeStochastic()
	} else {
		err = m.makeSteady()
	}
	switch {
	case err != nil:
		return 0, err
	case noisy && !m.noisy:
		m.stochastic.start(x)
		m.escaping = false
	case !noisy && m.noisy:
		m.steady.started = false
		m.p.Rewind(x)
	}
	if m.noisy = noisy; noisy {
		return m.stochastic.evaluate(x)
	}
	return m.p.Gradient(m.steady.g, x, m.p.Batch)
}

// takeEscape takes a step of TR on the Hessian of all the rows, which also has the test for a solution.
func (m *guided) takeEscape(x kernels.Vec, stats *method.Stats) error {
	if err := m.makeEscape(); err != nil {
		return err
	}
	stats.Kind = method.TrustRegion
	if m.steady != nil {
		m.escape.Inherit(&m.steady.stopping)
		m.steady.started = false
	}
	err := m.escape.Step(x, stats)
	m.escaping = !m.noisy && stats.Outcome != method.Accepted
	if m.noisy {
		m.stochastic.start(x)
	}
	return err
}

func (m *guided) makeStochastic() error {
	return once(&m.stochastic, func() (*stochastic, error) { return newStochastic(m.p, m.settings) })
}

func (m *guided) makeSteady() error {
	return once(&m.steady, func() (*steady, error) { return newSteady(m.p, m.settings) })
}

func (m *guided) makeEscape() error { return once(&m.escape, m.newEscape) }

// once sets a part that is nil, unless making it fails.
func once[T comparable](part *T, build func() (T, error)) error {
	var none T
	if *part != none {
		return nil
	}
	made, err := build()
	if err == nil {
		*part = made
	}
	return err
}
