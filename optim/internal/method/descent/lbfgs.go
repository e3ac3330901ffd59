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
	// The pair that this step begins keeps the whole gradient, and until the step is known, its start.
	start, whole := m.pairs.Next()
	if p.Box != nil {
		d.Copy(start, x)
		d.Copy(whole, m.g)
		p.Box.Hold(x, m.g)
	}
	if m.flat(x, stats) {
		return p.Conclude(x, stats)
	}
	for round := 1; ; round++ {
		m.pairs.Direction(m.d, m.g, m.scale)
		if !p.Box.Block(x, m.d) || round == method.MostBlocks {
			break
		}
	}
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
	if p.Box == nil {
		m.pairs.Begin(stats.Control, m.d, m.g)
	} else {
		d.Axpby(start, 1, x, -1, start)
		stats.StepNorm = d.Norm(start)
	}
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
		p.Box.Project(m.trial)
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
		m.p.Device.Axpby(v, m.pairs.InverseCurvature(), v, 0, v)
	}
}
