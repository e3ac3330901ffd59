package optim

import (
	"errors"
	"math"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/precondition"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

// NewGuided returns the default method for networks, which needs no learning rate. Its
// direction is the gradient, whitened by Kronecker factors.
//
// On a cost that stays the same, it is a trust-region method in the plane of that direction
// and the last step, with Gauss-Newton curvature, or the Hessian if the cost has no such
// matrix. Where that stalls, it turns to Lanczos directions of the Hessian.
//
// It notices by itself when the cost changes between steps, as on mini-batches. It then
// chooses a rate from the loss, the curvature and the size of the weights, and leaves an
// average of its points in the nodes, so they are good whenever the loop stops. [WithDecay]
// gains a little more if you know how long the run is. On a cost that stays the same, that
// option has no effect.
func NewGuided(cost *G.Node, opts ...Option) (*Solver, error) { return New("guided", cost, opts...) }

var guidedEntry = entry{
	name:        "guided",
	summary:     "trust region along a preconditioned gradient; best for networks",
	secondOrder: true,
	options:     slices.Concat([]string{"WithTolerance", "WithMemory"}, trainingOptions),
	start:       newGuided,
}

const (
	// steadyMomentum is the gradient's, on a cost that stays the same.
	steadyMomentum = 0.5
	// escapeIterations limits the Lanczos directions of a step after a stall.
	escapeIterations = 30
)

// guided chooses between three kinds of step: plane for a cost that stays the same,
// averaged for one that does not, and escape when neither has anywhere to go.
type guided struct {
	p      *problem
	config *config
	matrix hvp.Curvature
	pre    *precondition.Preconditioner

	plane    *plane
	averaged *averaged // made when first needed
	escape   *newton   // likewise
	escaping bool      // until a step of it succeeds

	regime regime
	noisy  bool // the last step was not the plane's

	g, momentum, trial kernels.Vec
}

func newGuided(p *problem, c *config) (_ method, err error) {
	m := &guided{p: p, config: c, matrix: hvp.ForwardGaussNewton, regime: newRegime()}
	if m.pre, err = precondition.New(p.Space, p.shapes()); err != nil {
		return nil, err
	}
	p.own(m.pre.Close)
	if err := p.zeros(&m.g, &m.momentum, &m.trial); err != nil {
		return nil, err
	}
	m.plane, err = newPlane(p, c)
	return m, err
}

func (m *guided) visit(v state.Visitor) {
	v.Bool("noisy", &m.noisy)
	if v.Predates(2) {
		m.migrate(v)
	} else {
		m.regime.visit(v)
	}
	if m.noisy {
		v.Fail(m.makeAveraged())
		if v.Err() == nil {
			m.averaged.visit(v.In("averaged"))
		}
	} else {
		m.pre.Visit(v.In("preconditioner"))
		v.Vec("momentum", m.p.Device, m.momentum)
	}
	m.plane.visit(v.In("plane"))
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
			m.escape.visit(v.In("escape"))
		}
	}
}

// migrate reads format 1. Its figures for mini-batches belong to another rule, so a run on
// them starts afresh from its weights.
func (m *guided) migrate(v state.Visitor) {
	v.Float("expected", &m.regime.expected)
	if m.noisy {
		m.noisy, m.regime.changes = false, 2
		m.plane.restart()
	}
}

func (m *guided) step(x kernels.Vec, stats *Stats) (err error) {
	if m.noisy {
		stats.Loss, err = m.averaged.evaluate(x, m.evaluate)
	} else {
		stats.Loss, err = m.evaluate(x, true)
	}
	if err != nil {
		return err
	}
	m.regime.observe(m.p, stats.Loss)
	if noisy := m.regime.changing() || m.config.weightDecay > 0; noisy && !m.noisy {
		err = m.startAveraging(x)
	} else if !noisy && m.noisy {
		err = m.stopAveraging(x, stats)
	}
	if err != nil {
		return err
	}

	stats.GradNorm = m.p.Device.Norm(m.g)
	if m.noisy {
		err = m.averaged.step(x, m.g, &m.regime, stats)
	} else if !m.escaping {
		err = m.descend(x, stats)
	}
	if err == nil && stats.Outcome == "" {
		err = m.takeEscape(x, stats)
	}
	m.regime.expected = stats.NewLoss
	return err
}

// startAveraging leaves the plane. The cost has been evaluated at x, with its curvature.
func (m *guided) startAveraging(x kernels.Vec) error {
	if err := m.makeAveraged(); err != nil {
		return err
	}
	m.averaged.start(x)
	m.plane.restart()
	m.noisy, m.escaping = true, false
	return nil
}

// stopAveraging returns to the plane, from the average.
func (m *guided) stopAveraging(x kernels.Vec, stats *Stats) (err error) {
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
	averaged, err := newAveraged(m.p, m.config)
	if err == nil {
		m.averaged = averaged
	}
	return err
}

// evaluate sets m.g, and prepares for curvature if that is wanted.
func (m *guided) evaluate(x kernels.Vec, curvature bool) (float64, error) {
	p := m.p
	if !curvature {
		return p.gradient(m.g, x, p.batch)
	}
	p.curvature = m.matrix
	loss, err := p.linearize(m.g, x, p.batch)
	if errors.Is(err, hvp.ErrNoLoss) && m.matrix != hvp.Hessian {
		m.matrix = hvp.Hessian
		return m.evaluate(x, true)
	}
	return loss, err
}

// descend takes a step in the plane. It leaves stats.Outcome empty if it can make no progress.
func (m *guided) descend(x kernels.Vec, stats *Stats) error {
	d := m.p.Device
	d.Axpby(m.momentum, 1-steadyMomentum, m.g, steadyMomentum, m.momentum)
	uphill := m.pre.Apply(m.momentum)
	norm := d.Norm(uphill)
	if norm == 0 || !numeric.Finite(norm) {
		m.forget() // squares that have overflowed would never recover
		return nil
	}
	return m.plane.step(x, m.g, uphill, m.trial, norm, stats)
}

// takeEscape takes a step of TR on the Hessian of all the rows, which also has the
// test for a solution.
func (m *guided) takeEscape(x kernels.Vec, stats *Stats) error {
	if err := m.makeEscape(); err != nil {
		return err
	}
	m.p.curvature = hvp.Hessian
	seen := &m.escape.stopping.largestSize
	*seen = max(*seen, m.plane.stopping.largestSize)
	err := m.escape.step(x, stats)
	m.escaping = !m.noisy && stats.Outcome != Accepted
	m.plane.restart()
	return err
}

func (m *guided) makeEscape() error {
	if m.escape != nil {
		return nil
	}
	c := *m.config
	if m.p.N > denseLimit {
		c.iterations = escapeIterations
	}
	escape, err := newNewton(m.p, &c, radius{}, 0, Lanczos)
	if err == nil {
		m.escape = escape
		m.escape.sampler.grow(math.Inf(1))
	}
	return err
}
