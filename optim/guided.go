package optim

import (
	"errors"
	"math"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/precondition"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

// NewGuided returns a trust-region method in a small subspace that is chosen, not
// drawn: a gradient whitened by Kronecker factors, and the last step. Gauss-Newton
// curvature, or the Hessian if the cost has no such matrix, sets the step's length,
// so there is no learning rate. Where that stalls, it turns to Lanczos directions
// of the Hessian, from the gradient and from a Gaussian vector.
//
// It notices by itself when the cost changes between steps, as on mini-batches, and
// then averages its model over steps. Give it [WithDecay] there if you know how long
// the run is. On a cost that stays the same, that option has no effect.
func NewGuided(cost *G.Node, opts ...Option) (*Solver, error) { return New("guided", cost, opts...) }

var guidedEntry = entry{
	name:        "guided",
	summary:     "trust region along a preconditioned gradient; best for networks",
	secondOrder: true,
	options:     []string{"WithTolerance", "WithMemory", "WithDecay"},
	start:       newGuided,
}

const (
	// The gradient's momentum, on a cost that stays the same and on one that changes.
	steadyMomentum, noisyMomentum = 0.5, 0.9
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
	averaged averaged
	escape   *newton // made when first needed
	escaping bool    // until a step of it succeeds

	// expected is the cost at the current point on the last step's data, or NaN.
	expected  float64
	noisy     bool
	usualRows float64

	g, momentum, trial kernels.Vec
}

func newGuided(p *problem, c *config) (_ method, err error) {
	m := &guided{p: p, config: c, matrix: hvp.ForwardGaussNewton, expected: math.NaN()}
	if m.pre, err = precondition.New(p.Space, p.shapes()); err != nil {
		return nil, err
	}
	p.own(m.pre.Close)
	if err := p.zeros(&m.g, &m.momentum, &m.trial); err != nil {
		return nil, err
	}
	m.averaged = averaged{p: p, config: c}
	m.plane, err = newPlane(p, c)
	return m, err
}

func (m *guided) visit(v state.Visitor) {
	m.pre.Visit(v.In("preconditioner"))
	m.plane.visit(v.In("plane"))
	m.averaged.visit(v.In("averaged"))
	v.Vec("momentum", m.p.Device, m.momentum)
	v.Float("expected", &m.expected)
	v.Float("usual_rows", &m.usualRows)
	v.Bool("noisy", &m.noisy)
	v.Bool("escaping", &m.escaping)
	hessian, escaped := m.matrix == hvp.Hessian, m.escape != nil
	if v.Bool("hessian", &hessian); hessian {
		m.matrix = hvp.Hessian
	}
	if v.Bool("escaped", &escaped); escaped {
		if v.Fail(m.makeEscape()); v.Err() == nil {
			m.escape.visit(v.In("escape"))
		}
	}
}

func (m *guided) step(x kernels.Vec, stats *Stats) (err error) {
	// A step after a checked one may find that the cost has stopped changing.
	checked := !m.noisy || m.averaged.due()
	if stats.Loss, err = m.evaluate(x, checked); err != nil {
		return err
	}
	stats.GradNorm = m.p.Device.Norm(m.g)
	if m.compare(stats.Loss); !m.noisy && !checked {
		if _, err = m.evaluate(x, true); err != nil {
			return err
		}
	}
	if !m.escaping {
		err = m.descend(x, stats)
	}
	if err == nil && stats.Outcome == "" {
		err = m.takeEscape(x, stats)
	}
	m.expected = stats.NewLoss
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

// compare decides from the cost at the current point whether the data have changed.
func (m *guided) compare(loss float64) {
	if math.IsNaN(m.expected) {
		return
	}
	noisy := m.p.changed(loss, m.expected)
	if noisy && !m.noisy {
		m.averaged.restart()
		m.plane.restart()
		m.escaping = false
	}
	m.noisy = noisy
}

// descend leaves stats.Outcome empty if it can make no progress.
func (m *guided) descend(x kernels.Vec, stats *Stats) error {
	d, keep, rows := m.p.Device, steadyMomentum, float64(m.p.work(m.p.batch))
	// A short batch, such as an epoch's last, counts only for its rows.
	m.usualRows = max(rows, noisyMomentum*m.usualRows)
	share := 1.0
	if m.noisy {
		keep, share = noisyMomentum, rows/m.usualRows
	}
	d.Axpby(m.momentum, share*(1-keep), m.g, keep, m.momentum)
	uphill := m.pre.Apply(m.momentum)
	norm := d.Norm(uphill)
	if norm == 0 || !numeric.Finite(norm) {
		// Squares that have overflowed would never recover.
		m.pre.Reset()
		d.Fill(m.momentum, 0)
		return nil
	}
	if m.noisy {
		return m.averaged.step(x, m.g, uphill, m.trial, norm, share, stats)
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
