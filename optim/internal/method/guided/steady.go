package guided

import (
	"cmp"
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

// steady is guided's step on a cost that stays the same. It takes the plane's steps, and the secant's once those
// have become slow.
type steady struct {
	p      *method.Problem
	matrix hvp.Curvature
	pre    *precondition.Preconditioner

	plane    *plane
	secant   *secant // made when first needed
	refining bool    // the secant has taken over from the plane

	g, momentum, trial kernels.Vec
}

func newSteady(p *method.Problem, c *method.Settings) (m *steady, err error) {
	m = &steady{p: p, matrix: hvp.ForwardGaussNewton}
	if m.pre, err = precondition.New(p.Space, matricesOnly(p.Arrays()), nil); err != nil {
		return nil, err
	}
	p.Own(m.pre.Close)
	m.plane, err = newPlane(p, c)
	return m, cmp.Or(err, p.Zeros(&m.g, &m.momentum, &m.trial))
}

// matricesOnly keeps vectors from being rotated. Without noise, their gradients span too few directions for that.
func matricesOnly(arrays []hvp.Array) (plain []hvp.Array) {
	for _, a := range arrays {
		plain = append(plain, hvp.Array{Offset: a.Offset, Rows: a.Rows, Cols: a.Cols, Table: a.Table, Bias: -1})
	}
	return plain
}

func (m *steady) Visit(v state.Visitor) {
	m.pre.Visit(v.In("preconditioner"))
	v.Vec("momentum", m.p.Device, m.momentum)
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
	hessian := m.matrix == hvp.Hessian
	v.Bool("hessian", &hessian)
	if hessian {
		m.matrix = hvp.Hessian
	}
}

func (m *steady) makeSecant() error {
	return once(&m.secant, func() (*secant, error) { return newSecant(m.p, &m.plane.stopping) })
}

// restart goes back to the plane.
func (m *steady) restart() {
	m.refining = false
	m.plane.restart()
}

// forget clears the plane's direction.
func (m *steady) forget() {
	m.pre.Reset()
	m.p.Device.Fill(m.momentum, 0)
}

// evaluate sets m.g, and prepares for the plane's curvature.
func (m *steady) evaluate(x kernels.Vec) (float64, error) {
	p := m.p
	if m.refining {
		return p.Gradient(m.g, x, p.Batch)
	}
	p.Curvature = m.matrix
	loss, err := p.Linearize(m.g, x, p.Batch)
	if errors.Is(err, hvp.ErrNoLoss) && m.matrix != hvp.Hessian {
		m.matrix = hvp.Hessian
		return m.evaluate(x)
	}
	return loss, err
}

// Step follows evaluate. It leaves stats.Outcome empty if it can make no progress.
func (m *steady) Step(x kernels.Vec, stats *method.Stats) error {
	if !m.refining && m.plane.slow(stats) {
		if err := m.makeSecant(); err != nil {
			return err
		}
		m.secant.start(stats.Loss)
		m.refining = true
	}
	if m.refining {
		stats.Kind = method.QuasiNewton
		return m.secant.Step(x, m.g, m.trial, stats)
	}
	stats.Kind = method.Subspace2D
	d, uphill := m.p.Device, m.trial
	d.Axpby(m.momentum, 1-steadyMomentum, m.g, steadyMomentum, m.momentum)
	d.Copy(uphill, m.momentum)
	m.pre.Whiten(uphill, stats.GradNorm)
	norm := d.Norm(uphill)
	if norm == 0 || !numeric.Finite(norm) {
		m.forget() // squares that have overflowed would never recover
		return nil
	}
	return m.plane.Step(x, m.g, uphill, norm, stats)
}
