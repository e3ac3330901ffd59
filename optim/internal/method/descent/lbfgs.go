package descent

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

type lbfgs struct {
	lineSearch
	pairs *method.Pairs
	// expected is the cost after the last step, or NaN if that step is no part of a pair.
	expected float64
}

// NewLBFGS returns limited-memory BFGS.
func NewLBFGS(p *method.Problem, c *method.Settings) (method.Method, error) {
	pairs, err := method.NewPairs(p, cmp.Or(c.History, 10))
	if err != nil {
		return nil, err
	}
	m := &lbfgs{pairs: pairs, expected: math.NaN()}
	return m, m.init(p, c, 2)
}

func (m *lbfgs) Visit(v state.Visitor) {
	m.lineSearch.Visit(v)
	v.Float("expected", &m.expected)
	m.pairs.Visit(v)
}

func (m *lbfgs) Step(x kernels.Vec, stats *method.Stats) error {
	p, d := m.p, m.p.Device
	if err := m.gradient(x, stats); err != nil {
		return err
	}
	if err := m.remember(x, stats.Loss); err != nil {
		return err
	}
	if m.flat(x, stats) {
		return p.Conclude(x, stats)
	}
	m.pairs.Direction(m.d, m.g, m.scale)
	l, eta := m.line(x, subspace.Solution{Slope: d.Dot(m.g, m.d)}), 1.0
	if m.pairs.Len() == 0 {
		eta = l.First()
	}
	if err := m.search(x, l, eta, stats); err != nil {
		return err
	}
	if stats.Outcome != method.Accepted {
		m.pairs.Clear()
		return nil
	}
	if err := l.Extend(stats); err != nil {
		return err
	}
	m.pairs.Begin(stats.Control, m.d, m.g)
	m.expected = stats.NewLoss
	return nil
}

// remember completes the last step's pair. If the cost has changed, the gradient before the step is
// taken again.
func (m *lbfgs) remember(x kernels.Vec, loss float64) error {
	p, expected := m.p, m.expected
	m.expected = math.NaN()
	if math.IsNaN(expected) {
		return nil
	}
	if step, gradient := m.pairs.Next(); p.Changed(loss, expected) {
		method.Move(p.Device, m.trial, 1, x, -1, step)
		if _, ok, err := p.TryGradient(gradient, m.trial, p.Batch); !ok {
			return err
		}
	}
	m.pairs.Complete(m.g)
	return nil
}

// scale multiplies v by the inverse of the curvature that the last step met.
func (m *lbfgs) scale(v kernels.Vec) {
	if m.pairs.Len() > 0 {
		_, y, sy := m.pairs.Newest()
		norm := m.p.Device.Norm(y)
		m.p.Device.Axpby(v, sy/norm/norm, v, 0, v)
	}
}
