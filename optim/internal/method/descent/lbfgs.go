package descent

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

type lbfgs struct {
	lineSearch
	pairs []pair // the first count are in use, oldest first; the next is being made
	count int
	// expected is the cost after the last step, or NaN if that step is no part of a pair.
	expected float64
}

// pair is a step s and the change y in the gradient.
type pair struct {
	s, y  kernels.Vec
	sy    float64
	alpha float64 // of the two-loop recursion
}

// NewLBFGS returns limited-memory BFGS.
func NewLBFGS(p *method.Problem, c *method.Settings) (method.Method, error) {
	m := &lbfgs{pairs: make([]pair, cmp.Or(c.History, 10)+1), expected: math.NaN()}
	for i := range m.pairs {
		if err := p.Zeros(&m.pairs[i].s, &m.pairs[i].y); err != nil {
			return nil, err
		}
	}
	return m, m.init(p, c, 2)
}

func (m *lbfgs) Visit(v state.Visitor) {
	m.lineSearch.Visit(v)
	v.Float("expected", &m.expected)
	state.Count(v, "count", &m.count, len(m.pairs)-1)
	for i := range m.count + 1 {
		part := v.In(i)
		part.Vec("s", m.p.Device, m.pairs[i].s)
		part.Vec("y", m.p.Device, m.pairs[i].y)
		part.Float("sy", &m.pairs[i].sy)
	}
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
	m.direction()
	l, eta := m.line(x, subspace.Solution{Slope: d.Dot(m.g, m.d)}), 1.0
	if m.count == 0 {
		eta = l.First()
	}
	if err := m.search(x, l, eta, stats); err != nil {
		return err
	}
	if stats.Outcome != method.Accepted {
		m.count = 0
		return nil
	}
	if err := l.Extend(stats); err != nil {
		return err
	}
	next := &m.pairs[m.count]
	d.Axpby(next.s, stats.Control, m.d, 0, m.d)
	d.Copy(next.y, m.g)
	m.expected = stats.NewLoss
	return nil
}

// remember completes the last step's pair, and keeps it if its curvature is positive.
func (m *lbfgs) remember(x kernels.Vec, loss float64) error {
	p, d, next, expected := m.p, m.p.Device, &m.pairs[m.count], m.expected
	m.expected = math.NaN()
	if math.IsNaN(expected) {
		return nil
	}
	if p.Changed(loss, expected) {
		d.Axpby(m.trial, -1, next.s, 1, x)
		if _, ok, err := p.TryGradient(next.y, m.trial, p.Batch); !ok {
			return err
		}
	}
	d.Axpby(next.y, 1, m.g, -1, next.y)
	next.sy = d.Dot(next.s, next.y)
	if !(next.sy > p.DType.Epsilon()*d.Norm(next.s)*d.Norm(next.y)) || !numeric.Finite(1/next.sy) {
		return nil
	}
	m.count++
	if m.count == len(m.pairs) {
		oldest := m.pairs[0]
		m.count = copy(m.pairs, m.pairs[1:])
		m.pairs[m.count] = oldest
	}
	return nil
}

// direction sets m.d by the two-loop recursion.
func (m *lbfgs) direction() {
	d := m.p.Device
	d.Axpby(m.d, -1, m.g, 0, m.g)
	for i := m.count - 1; i >= 0; i-- {
		q := &m.pairs[i]
		q.alpha = d.Dot(q.s, m.d) / q.sy
		d.Axpby(m.d, -q.alpha, q.y, 1, m.d)
	}
	if m.count > 0 {
		last := m.pairs[m.count-1]
		norm := d.Norm(last.y)
		d.Axpby(m.d, last.sy/norm/norm, m.d, 0, m.d)
	}
	for _, q := range m.pairs[:m.count] {
		d.Axpby(m.d, q.alpha-d.Dot(q.y, m.d)/q.sy, q.s, 1, m.d)
	}
}
