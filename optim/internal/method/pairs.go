package method

import (
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

// Pairs is the memory of limited-memory BFGS: recent steps, and the changes in the gradient that
// they made.
type Pairs struct {
	p     *Problem
	pairs []pair // the first count are in use, oldest first; the next is being made
	count int
}

type pair struct {
	s, y kernels.Vec
	sy   float64
	// These are of the two-loop recursion. curvature is sy in the free variables.
	alpha, curvature float64
}

// NewPairs returns room for so many pairs, which lives as long as p.
func NewPairs(p *Problem, most int) (*Pairs, error) {
	m := &Pairs{p: p, pairs: make([]pair, most+1)}
	for i := range m.pairs {
		if err := p.Zeros(&m.pairs[i].s, &m.pairs[i].y); err != nil {
			return nil, err
		}
	}
	return m, nil
}

// Visit saves or restores the pairs, and the one that is being made.
func (m *Pairs) Visit(v state.Visitor) {
	state.Count(v, "count", &m.count, len(m.pairs)-1)
	for i := range m.count + 1 {
		part := v.In(i)
		part.Vec("s", m.p.Device, m.pairs[i].s)
		part.Vec("y", m.p.Device, m.pairs[i].y)
		part.Float("sy", &m.pairs[i].sy)
	}
}

// Len returns how many pairs there are.
func (m *Pairs) Len() int { return m.count }

// Clear forgets them.
func (m *Pairs) Clear() { m.count = 0 }

// Begin starts a pair with the step η·direction, from a point where the gradient is g.
func (m *Pairs) Begin(eta float64, direction, g kernels.Vec) {
	step, gradient := m.Next()
	m.p.Device.Axpby(step, eta, direction, 0, direction)
	m.p.Device.Copy(gradient, g)
}

// Next returns the vectors of the pair that is being made: its step, and the gradient before that.
func (m *Pairs) Next() (step, gradient kernels.Vec) { return m.pairs[m.count].s, m.pairs[m.count].y }

// Newest returns the last pair's step, its change in the gradient, and their inner product.
func (m *Pairs) Newest() (s, y kernels.Vec, sy float64) {
	last := m.pairs[m.count-1]
	return last.s, last.y, last.sy
}

// Complete takes the gradient after the step, and keeps the pair if its curvature is positive.
func (m *Pairs) Complete(g kernels.Vec) {
	d, next := m.p.Device, &m.pairs[m.count]
	d.Axpby(next.y, 1, g, -1, next.y)
	next.sy = d.Dot(next.s, next.y)
	if !(next.sy > m.p.DType.Epsilon()*d.Norm(next.s)*d.Norm(next.y)) || !numeric.Finite(1/next.sy) {
		return
	}
	m.count++
	if m.count == len(m.pairs) {
		oldest := m.pairs[0]
		m.count = copy(m.pairs, m.pairs[1:])
		m.pairs[m.count] = oldest
	}
}

// Direction sets dst to -H·g by the two-loop recursion. start multiplies its argument, in place, by
// the matrix that the pairs correct. With bounds, only the free variables' part of each pair counts.
func (m *Pairs) Direction(dst, g kernels.Vec, start func(v kernels.Vec)) {
	d, box := m.p.Device, m.p.Box
	d.Axpby(dst, -1, box.masked(g), 0, g)
	for i := m.count - 1; i >= 0; i-- {
		q := &m.pairs[i]
		if q.curvature = q.sy; box != nil {
			q.curvature = d.Dot(q.s, box.masked(q.y))
		}
		if q.curvature > leastFree*q.sy {
			q.alpha = d.Dot(q.s, dst) / q.curvature
			d.Axpby(dst, -q.alpha, box.masked(q.y), 1, dst)
		}
	}
	start(dst)
	for _, q := range m.pairs[:m.count] {
		if q.curvature > leastFree*q.sy {
			d.Axpby(dst, q.alpha-d.Dot(q.y, dst)/q.curvature, box.masked(q.s), 1, dst)
		}
	}
}

// leastFree is the part of a pair's curvature that must lie in the free variables for the pair to count.
const leastFree = 1e-8

// InverseCurvature returns that which the last step met, or 1 if there is no pair. It follows Direction.
func (m *Pairs) InverseCurvature() float64 {
	if m.count == 0 {
		return 1
	}
	q := m.pairs[m.count-1]
	y, sy := q.y, q.sy
	if q.curvature > leastFree*q.sy {
		y, sy = m.p.Box.masked(y), q.curvature
	}
	norm := m.p.Device.Norm(y)
	return sy / norm / norm
}
