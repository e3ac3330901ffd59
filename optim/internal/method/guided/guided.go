// Package guided has the default method for networks. It follows the gradient as whitened by
// package precondition, and chooses the length of each step itself. docs/guided.md explains it.
package guided

import (
	"errors"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/precondition"
)

// steadyMomentum is the gradient's, on a cost that stays the same.
const steadyMomentum = 0.5

// Escape is the method that guided turns to when its own steps have stalled. It uses the
// Hessian, and has the test for a solution.
type Escape interface {
	method.Method
	// Inherit takes in what guided has seen of the run.
	Inherit(*method.Stopping)
}

// guided chooses between four kinds of step: plane and then secant for a cost that stays the same,
// averaged for one that does not, and escape when those have nowhere to go.
type guided struct {
	p        *method.Problem
	settings *method.Settings
	matrix   hvp.Curvature
	pre      *precondition.Preconditioner

	plane     *plane
	averaged  *averaged // made when first needed
	secant    *secant   // likewise
	escape    Escape    // likewise
	newEscape func() (Escape, error)
	escaping  bool // until a step of it succeeds
	refining  bool // the secant has taken over from the plane

	regime method.Regime
	noisy  bool // the last step was not the plane's

	g, momentum, trial kernels.Vec
}

// New returns the method. It calls newEscape if it ever needs one.
func New(p *method.Problem, c *method.Settings, newEscape func() (Escape, error)) (_ method.Method, err error) {
	m := &guided{p: p, settings: c, newEscape: newEscape, matrix: hvp.ForwardGaussNewton, regime: method.NewRegime()}
	if m.pre, err = precondition.New(p.Space, p.Shapes()); err != nil {
		return nil, err
	}
	p.Own(m.pre.Close)
	if err := p.Zeros(&m.g, &m.momentum, &m.trial); err != nil {
		return nil, err
	}
	m.plane, err = newPlane(p, c)
	return m, err
}

func (m *guided) Visit(v state.Visitor) {
	v.Bool("noisy", &m.noisy)
	if v.Predates(2) {
		m.migrate(v)
	} else {
		m.regime.Visit(v)
	}
	if m.noisy {
		v.Fail(m.makeAveraged())
		if v.Err() == nil {
			m.averaged.Visit(v.In("averaged"))
		}
	} else {
		m.pre.Visit(v.In("preconditioner"))
		v.Vec("momentum", m.p.Device, m.momentum)
	}
	m.plane.Visit(v.In("plane"))
	if !v.Predates(4) {
		v.Bool("refining", &m.refining)
	}
	if m.refining {
		v.Fail(m.makeSecant())
		if v.Err() == nil {
			m.secant.Visit(v.In("secant"))
		}
	}
	v.Bool("escaping", &m.escaping)
	hessian, escaped := m.matrix == hvp.Hessian, m.escape != nil
	v.Bool("hessian", &hessian)
	if hessian {
		m.matrix = hvp.Hessian
	}
	v.Bool("escaped", &escaped)
	if escaped {
		v.Fail(m.makeEscape())
		if v.Err() == nil {
			m.escape.Visit(v.In("escape"))
		}
	}
}

// migrate reads format 1. Its figures for mini-batches belong to another rule, so a run on
// them starts afresh from its weights.
func (m *guided) migrate(v state.Visitor) {
	v.Float("expected", &m.regime.Expected)
	if m.noisy {
		m.noisy = false
		m.regime.AssumeBatches()
		m.plane.restart()
	}
}

func (m *guided) Step(x kernels.Vec, stats *method.Stats) (err error) {
	if m.noisy {
		stats.Loss, err = m.averaged.evaluate(x, m.g, m.trial, m.evaluate)
	} else {
		stats.Loss, err = m.evaluate(x, !m.refining)
	}
	if err != nil {
		return err
	}
	m.regime.Observe(m.p, stats.Loss)
	if noisy := m.regime.Changing() || m.settings.WeightDecay > 0; noisy && !m.noisy {
		err = m.startAveraging(x)
	} else if !noisy && m.noisy {
		err = m.stopAveraging(x, stats)
	}
	if err != nil {
		return err
	}

	stats.GradNorm = m.p.Device.Norm(m.g)
	if m.noisy {
		err = m.averaged.Step(x, m.g, &m.regime, stats)
	} else if !m.escaping {
		err = m.descend(x, stats)
	}
	if err == nil && stats.Outcome == "" {
		err = m.takeEscape(x, stats)
	}
	m.regime.Expected = stats.NewLoss
	return err
}

// startAveraging leaves the plane or the secant. The cost has been evaluated at x.
func (m *guided) startAveraging(x kernels.Vec) error {
	if err := m.makeAveraged(); err != nil {
		return err
	}
	if m.refining { // which has left out the curvature
		if _, err := m.evaluate(x, true); err != nil {
			return err
		}
	}
	m.averaged.start(x)
	m.plane.restart()
	m.noisy, m.escaping, m.refining = true, false, false
	return nil
}

// stopAveraging returns to the plane, from the average.
func (m *guided) stopAveraging(x kernels.Vec, stats *method.Stats) (err error) {
	m.noisy = false
	m.forget()
	stats.Loss, err = m.evaluate(x, true)
	return err
}

// forget clears the direction of the plane.
func (m *guided) forget() {
	m.pre.Reset()
	m.p.Device.Fill(m.momentum, 0)
}

func (m *guided) makeAveraged() error {
	if m.averaged != nil {
		return nil
	}
	averaged, err := newAveraged(m.p, m.settings)
	if err == nil {
		m.averaged = averaged
	}
	return err
}

func (m *guided) makeSecant() error {
	if m.secant != nil {
		return nil
	}
	secant, err := newSecant(m.p, &m.plane.stopping)
	if err == nil {
		m.secant = secant
	}
	return err
}

// evaluate sets m.g, and prepares for curvature if that is wanted.
func (m *guided) evaluate(x kernels.Vec, curvature bool) (float64, error) {
	p := m.p
	if !curvature {
		return p.Gradient(m.g, x, p.Batch)
	}
	p.Curvature = m.matrix
	loss, err := p.Linearize(m.g, x, p.Batch)
	if errors.Is(err, hvp.ErrNoLoss) && m.matrix != hvp.Hessian {
		m.matrix = hvp.Hessian
		return m.evaluate(x, true)
	}
	return loss, err
}

// descend takes a step on a cost that stays the same. It leaves stats.Outcome empty if it can make
// no progress.
func (m *guided) descend(x kernels.Vec, stats *method.Stats) error {
	if !m.refining && m.plane.slow(stats) {
		if err := m.makeSecant(); err != nil {
			return err
		}
		m.secant.start(stats.Loss)
		m.refining = true
	}
	if m.refining {
		return m.secant.Step(x, m.g, m.trial, stats)
	}
	d := m.p.Device
	d.Axpby(m.momentum, 1-steadyMomentum, m.g, steadyMomentum, m.momentum)
	uphill := m.pre.Apply(m.momentum)
	norm := d.Norm(uphill)
	if norm == 0 || !numeric.Finite(norm) {
		m.forget() // squares that have overflowed would never recover
		return nil
	}
	return m.plane.Step(x, m.g, uphill, m.trial, norm, stats)
}

// takeEscape takes a step of TR on the Hessian of all the rows, which also has the
// test for a solution.
func (m *guided) takeEscape(x kernels.Vec, stats *method.Stats) error {
	if err := m.makeEscape(); err != nil {
		return err
	}
	m.p.Curvature = hvp.Hessian
	m.escape.Inherit(&m.plane.stopping)
	err := m.escape.Step(x, stats)
	m.escaping = !m.noisy && stats.Outcome != method.Accepted
	m.refining = false
	m.plane.restart()
	return err
}

func (m *guided) makeEscape() error {
	if m.escape != nil {
		return nil
	}
	escape, err := m.newEscape()
	if err == nil {
		m.escape = escape
	}
	return err
}
