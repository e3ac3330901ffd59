package levenberg

import (
	"errors"
	"math"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

// model is the cost's gradient g and Gauss-Newton matrix G at one point. Its vectors are float64
// whatever the problem's precision, since forming G squares the condition number.
type model struct {
	p *method.Problem
	kernels.Space

	// jacobian is nil for a cost that is not a sum of squares.
	jacobian method.Jacobian
	general  bool   // that has been found out
	frame    *frame // nil if there is none

	g        kernels.Vec
	gradNorm float64 // in the problem's variables
	// The residuals leave out the rest of the cost, which has this gradient and diagonal matrix.
	rest, penalty kernels.Vec
	hasRest       bool

	residuals, image buffer
	work             kernels.Vec
	// in and out have the problem's precision.
	in, out kernels.Vec
}

func newModel(p *method.Problem) (*model, error) {
	m := &model{p: p, Space: kernels.Space{Device: p.Device, DType: kernels.Float64, N: p.N}}
	if err := m.alloc(&m.g, &m.rest, &m.penalty, &m.work); err != nil {
		return nil, err
	}
	m.Device.Fill(m.penalty, 0)
	return m, p.Alloc(p.N, &m.in, &m.out)
}

// alloc makes vectors that live as long as the problem.
func (m *model) alloc(vecs ...*kernels.Vec) error {
	m.p.Own(func() { m.Free(vecs...) })
	return m.Alloc(vecs...)
}

// buffer is a vector whose length can change.
type buffer struct {
	kernels.Vec
	memory kernels.Vec
	owned  bool
}

// resize gives each buffer n elements, of unspecified value.
func (m *model) resize(n int, buffers ...*buffer) error {
	for _, b := range buffers {
		if !b.owned {
			b.owned = true
			m.p.Own(func() { m.Free(&b.memory) })
		}
		if b.memory.Len() < max(1, n) {
			m.Free(&b.memory)
			if err := m.WithLen(max(1, n)).Alloc(&b.memory); err != nil {
				return err
			}
		}
		b.Vec = b.memory.Slice(0, n)
	}
	return nil
}

// linearize returns the cost at x.
func (m *model) linearize(x kernels.Vec) (cost float64, err error) {
	if cost, err = m.differentiate(x); err != nil {
		return 0, err
	}
	if m.gradNorm = m.Device.Norm(m.g); m.frame != nil {
		err = m.frame.enter(x)
	}
	return cost, err
}

func (m *model) differentiate(x kernels.Vec) (cost float64, err error) {
	if !m.general {
		m.jacobian, cost, err = m.p.Jacobian(x)
		m.general = errors.Is(err, hvp.ErrNotSquares)
	}
	if err == nil && !m.general && m.N <= fewParameters {
		// The squares of a likelihood with a fitted variance say nothing of its logarithm.
		plain, robust := m.jacobian.LeastSquares()
		m.general = !plain && !robust
	}
	if m.general {
		return m.linearizeLoss(x)
	}
	if err == nil {
		err = m.resize(m.jacobian.Len(), &m.residuals, &m.image)
	}
	if err == nil {
		m.hasRest, err = m.jacobian.Rest(m.rest, m.penalty)
	}
	if err == nil {
		err = m.jacobian.Residuals(m.residuals.Vec)
	}
	if err == nil {
		err = m.slope(m.g, m.residuals.Vec)
	}
	if err == nil && !numeric.Finite(m.Device.Norm(m.g)) {
		// This names the node at fault.
		_, err = m.p.Gradient(m.out, x, m.p.Batch)
	}
	return cost, err
}

func (m *model) linearizeLoss(x kernels.Vec) (float64, error) {
	m.p.Curvature = hvp.GaussNewton
	m.Device.Fill(m.rest, 0)
	cost, err := m.p.Linearize(m.out, x, m.p.Batch)
	if errors.Is(err, hvp.ErrNoLoss) {
		return 0, noLossError{}
	}
	// The Gauss-Newton matrix leaves out terms that need not vanish at the minimum, such as half of the curvature in a
	// fitted variance, and then the steps converge only linearly. A factorisation can cope with an indefinite Hessian.
	if err == nil && m.N <= fewParameters {
		m.p.Curvature = hvp.Hessian
		cost, err = m.p.Linearize(m.out, x, m.p.Batch)
	}
	m.Device.Copy(m.g, m.out)
	return cost, err
}

type noLossError struct{}

func (noLossError) Unwrap() error { return hvp.ErrNoLoss }

func (noLossError) Error() string {
	return "lm needs a graph whose cost ends in squares, or in another convex loss such as a softplus or a log-softmax: use tr for any other cost"
}

// slope sets dst to the gradient that the Jacobian gives for some residuals.
func (m *model) slope(dst, residuals kernels.Vec) error {
	err := m.jacobian.TransposeTimes(dst, residuals)
	if m.hasRest {
		m.Device.Axpby(dst, 1, m.rest, 1, dst)
	}
	return err
}

// product sets dst to G·v, without the rest's diagonal.
func (m *model) product(dst, v kernels.Vec) error {
	if m.general {
		m.Device.Copy(m.in, m.frame.applied(v))
		err := m.p.Product(m.out, m.in)
		m.Device.Copy(dst, m.out)
		m.frame.apply(dst, dst)
		return err
	}
	if err := m.jacobian.Times(m.image.Vec, v); err != nil {
		return err
	}
	return m.jacobian.TransposeTimes(dst, m.image.Vec)
}

// addProduct adds the elementwise product of a and b to dst.
func (m *model) addProduct(dst, a, b kernels.Vec) {
	f := numeric.NewFormula(m.Space)
	f.Store(dst, f.Apply(kernels.Add, f.Load(dst), f.Apply(kernels.Mul, f.Load(a), f.Load(b))))
	f.Run()
}

// estimateTrace returns G's, from one product. Its random vector is always the same, so that the
// estimate changes only as G does. It overwrites image.
func (m *model) estimateTrace(image kernels.Vec) (float64, error) {
	m.Device.Gaussian(m.work, m.N, kernels.Stream{}, 0, 0)
	if err := m.product(image, m.work); err != nil {
		return 0, err
	}
	m.addProduct(image, m.penalty, m.work)
	trace := math.Abs(m.Device.Dot(image, m.work))
	if !numeric.Finite(trace) {
		return 0, subspace.ErrNotFinite
	}
	return trace, nil
}
