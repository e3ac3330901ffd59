package guided

import (
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/precondition"
	"github.com/curvopt/curvopt/subspace"
)

const (
	// The pairs number between these, as many as fit in pairBytes. Reading more than that at each step
	// would cost more than they gain.
	fewPairs, mostPairs, pairBytes = 10, 50, 32 << 20
	// For this few parameters, or for plain vectors, the escape has the better norm. It is then called
	// as soon as recent steps gain less than the part smallGain of the cost.
	fewParameters, smallGain = 100, 1e-3
	meritMemory              = 0.9
)

// secant is guided's step on a cost that stays the same, once the plane has become slow. It is
// limited-memory BFGS, whose pairs correct Kronecker factors in place of a multiple of the identity.
// The factors are those of y·yᵀ/(sᵀy), which is the part of the Hessian that a pair (s, y) reveals.
type secant struct {
	p        *method.Problem
	stopping *method.Stopping
	pre      *precondition.Preconditioner
	pairs    *method.Pairs
	progress progress
	network  bool
	merit    float64 // of scaling a plain vector
	pending  bool    // the last step has begun a pair

	direction kernels.Vec
}

func newSecant(p *method.Problem, stopping *method.Stopping) (m *secant, err error) {
	m = &secant{p: p, stopping: stopping, network: precondition.HasMatrix(p.Arrays())}
	arrays := p.Arrays()
	if !m.network {
		arrays = matricesOnly(arrays)
	}
	if m.pre, err = precondition.New(p.Space, arrays, p.InputSquares); err != nil {
		return nil, err
	}
	p.Own(m.pre.Close)
	if m.pairs, err = method.NewPairs(p, min(max(pairBytes/(2*p.N*p.DType.Size()), fewPairs), mostPairs)); err != nil {
		return nil, err
	}
	return m, p.Alloc(p.N, &m.direction)
}

func (m *secant) Visit(v state.Visitor) {
	m.pre.Visit(v.In("preconditioner"))
	m.pairs.Visit(v.In("pairs"))
	m.progress.visit(v)
	v.Float("merit", &m.merit)
	v.Bool("pending", &m.pending)
}

// start forgets all earlier steps.
func (m *secant) start(loss float64) {
	m.pre.Reset()
	m.pairs.Clear()
	m.progress, m.merit, m.pending = progress{mark: loss}, 0, false
}

// Step leaves stats.Outcome empty, and x as it is, if it has nowhere to go.
func (m *secant) Step(x, g, trial kernels.Vec, stats *method.Stats) error {
	d := m.p.Device
	m.stopping.Observe(x, stats, nil)
	if m.progress.slow(stats.Loss, m.leastGain()) || m.stopping.Tolerated(stats.GradNorm) {
		return nil
	}
	if m.pending {
		m.pairs.Complete(g)
	}
	m.aim(g, trial)
	slope := d.Dot(g, m.direction)
	if !(slope < 0) || !numeric.Finite(slope) {
		return nil
	}
	line, eta := m.stopping.Line(x, m.direction, trial, subspace.Solution{Slope: slope}), 1.0
	if m.pairs.Len() == 0 {
		eta = line.First() / 10
	}
	if err := line.Backtrack(eta, stats); err != nil || stats.Outcome != method.Accepted {
		stats.Outcome = ""
		return err
	}
	if err := line.Extend(stats); err != nil {
		return err
	}
	m.pairs.Begin(stats.Control, m.direction, g)
	m.pending = true
	return nil
}

func (m *secant) leastGain() float64 {
	if m.p.N <= fewParameters || !m.network {
		return smallGain
	}
	return math.Pow(m.p.DType.Epsilon(), 0.75)
}

// aim sets the direction.
func (m *secant) aim(g, work kernels.Vec) {
	d := m.p.Device
	if m.pairs.Len() == 0 {
		d.Axpby(m.direction, -1, g, 0, g)
		return
	}
	s, y, sy := m.pairs.Newest()
	scaled := m.network || m.scalingHelps(s, y, work)
	m.pre.Prepare(work)
	d.Axpby(work, 1/math.Sqrt(sy), y, 0, y)
	m.pre.Whiten(work, d.Norm(work))
	start := func(v kernels.Vec) {
		if scaled {
			m.pre.Divide(v)
		}
	}
	d.Copy(work, y)
	start(work)
	scale := sy / d.Dot(y, work)
	m.pairs.Direction(m.direction, g, func(v kernels.Vec) {
		start(v)
		d.Axpby(v, scale, v, 0, v)
	})
}

// scalingHelps reports whether the preconditioner has lately turned new changes y in the gradient
// towards their steps s. A diagonal does harm where the Hessian is far from one.
func (m *secant) scalingHelps(s, y, work kernels.Vec) bool {
	d := m.p.Device
	cosine := func(v kernels.Vec) float64 { return d.Dot(s, v) / d.Norm(s) / d.Norm(v) }
	d.Copy(work, y)
	m.pre.Divide(work)
	if gain := cosine(work) - cosine(y); numeric.Finite(gain) {
		m.merit = meritMemory*m.merit + gain
	}
	return m.merit > 0
}
