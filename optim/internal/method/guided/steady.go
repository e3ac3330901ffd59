package guided

import (
	"math"
	"slices"

	"github.com/curvopt/curvopt/hvp"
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
	// as soon as patience steps gain less than the part smallGain of the cost.
	fewParameters, patience, smallGain = 100, 20, 1e-3
	meritMemory                        = 0.9
)

// isNetwork reports whether the parameters are many, and some of them form a matrix.
func isNetwork(p *method.Problem) bool {
	return p.N > fewParameters && precondition.HasMatrix(p.Arrays())
}

// steady is guided's step on a cost that stays the same. It is limited-memory BFGS, whose pairs correct Kronecker
// factors in place of a multiple of the identity. The factors are those of y·yᵀ/(sᵀy), which is the part of the
// Hessian that a pair (s, y) reveals.
type steady struct {
	p        *method.Problem
	stopping method.Stopping
	pre      *precondition.Preconditioner
	pairs    *method.Pairs
	matrices bool

	started bool    // or else the next step forgets all earlier ones
	pending bool    // the last step has begun a pair
	merit   float64 // of scaling a plain vector
	mark    float64 // the cost when progress was last made
	idle    int     // steps since then

	g, direction, trial kernels.Vec
}

func newSteady(p *method.Problem, c *method.Settings) (m *steady, err error) {
	m = &steady{p: p, stopping: method.NewStopping(p, c), matrices: precondition.HasMatrix(p.Arrays())}
	arrays := slices.Clone(p.Arrays())
	for i, a := range arrays {
		if !m.matrices { // without noise, a vector's gradients span too few directions to be rotated
			arrays[i] = hvp.Array{Offset: a.Offset, Rows: a.Rows, Cols: a.Cols, Bias: -1}
		}
	}
	if m.pre, err = precondition.New(p.Space, arrays, p.InputSquares); err != nil {
		return nil, err
	}
	p.Own(m.pre.Close)
	if m.pairs, err = method.NewPairs(p, min(max(pairBytes/(2*p.N*p.DType.Size()), fewPairs), mostPairs)); err != nil {
		return nil, err
	}
	return m, p.Alloc(p.N, &m.g, &m.direction, &m.trial)
}

// Visit keeps the names that earlier formats gave the parts.
func (m *steady) Visit(v state.Visitor) {
	m.stopping.Visit(v.In("plane"))
	if !v.Predates(4) {
		v.Bool("refining", &m.started)
	}
	if v = v.In("secant"); m.started {
		m.pre.Visit(v.In("preconditioner"))
		m.pairs.Visit(v.In("pairs"))
		v.Bool("pending", &m.pending)
		v.Float("merit", &m.merit)
		v.Float("mark", &m.mark)
		v.Int("idle", &m.idle)
	}
}

// Step follows a gradient in m.g. It leaves stats.Outcome empty, and x as it is, if it has nowhere to go.
func (m *steady) Step(x kernels.Vec, stats *method.Stats) error {
	d, g, trial := m.p.Device, m.g, m.trial
	if !m.started {
		m.pre.Reset()
		m.pairs.Clear()
		m.started, m.pending, m.merit, m.mark, m.idle = true, false, 0, stats.Loss, 0
	}
	m.stopping.Observe(x, stats, nil)
	if m.stalled(stats.Loss) || m.stopping.Tolerated(stats.GradNorm) {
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

// stalled takes in a step's cost, and reports whether the last steps have gained too little of it.
func (m *steady) stalled(loss float64) bool {
	part := smallGain
	if isNetwork(m.p) {
		part = math.Pow(m.p.DType.Epsilon(), 0.75)
	}
	m.idle++
	if m.mark-loss > part*math.Abs(m.mark) {
		m.mark, m.idle = loss, 0
	}
	return m.idle >= patience
}

// aim sets the direction.
func (m *steady) aim(g, work kernels.Vec) {
	d := m.p.Device
	if m.pairs.Len() == 0 {
		d.Axpby(m.direction, -1, g, 0, g)
		return
	}
	s, y, sy := m.pairs.Newest()
	scaled := m.matrices || m.scalingHelps(s, y, work)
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
func (m *steady) scalingHelps(s, y, work kernels.Vec) bool {
	d := m.p.Device
	cosine := func(v kernels.Vec) float64 { return d.Dot(s, v) / d.Norm(s) / d.Norm(v) }
	d.Copy(work, y)
	m.pre.Divide(work)
	if gain := cosine(work) - cosine(y); numeric.Finite(gain) {
		m.merit = meritMemory*m.merit + gain
	}
	return m.merit > 0
}
