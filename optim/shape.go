package optim

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

// stationaryPart is how long Newton's step may be at a stationary point, beside the point.
const stationaryPart = 1e-3

// shape gives the verdict. Unless the user has set tolerances, that is in variables in which the Hessian has a diagonal
// of about 1, so that it does not depend on their units.
func (e *examiner) shape(s *Spectrum) (err error) {
	s.GradNorm = e.Device.Norm(e.g)
	if s.Distance, err = e.distance(e, e.g, s.Zero); err != nil {
		return err
	}
	if e.config.has("WithTolerance") {
		s.Zero, s.Shape = max(s.Zero, e.config.CurvatureTol), Slope
		if s.GradNorm <= e.config.GradientTol {
			s.Shape = curved(s)
		}
		return nil
	}
	scaled, err := e.equilibrate(s.Loss)
	if err != nil {
		return err
	}
	stationary, err := scaled.stationary(s)
	if s.Shape = Slope; err != nil || !stationary {
		return err
	}
	var ends Spectrum
	if err := scaled.ends(&ends); err != nil {
		return err
	}
	if s.Shape = curved(&ends); s.Shape == Saddle {
		s.Shape, err = scaled.descend(s.Loss)
	}
	return err
}

// curved names a stationary point. A negative Ritz value is certain, since it is the curvature along a vector.
func curved(s *Spectrum) Shape {
	switch low, high := s.Bottom[0], s.Top[0]; {
	case high.Value+high.Error < -s.Zero:
		return Maximum
	case low.Value < -s.Zero:
		return Saddle
	case low.Value-low.Error > s.Zero:
		return Minimum
	}
	return Flat
}

// distance returns the length of Newton's step against g, with every curvature taken as at least zero.
func (e *examiner) distance(h subspace.Operator, g kernels.Vec, zero float64) (length float64, err error) {
	norm := e.Device.Norm(g)
	if norm == 0 {
		return 0, nil
	}
	values, err := e.solver.Spectrum(h, g, enough)
	for _, r := range values {
		length = math.Hypot(length, norm*math.Sqrt(r.Weight)/max(math.Abs(r.Value), zero))
	}
	return length, err
}

// equilibrated is the Hessian W·H·W, for a diagonal W of widths.
type equilibrated struct {
	*examiner
	widths, work kernels.Vec
	size         float64 // of the point, in those variables
}

func (e *examiner) equilibrate(cost float64) (q *equilibrated, err error) {
	q = &equilibrated{examiner: e}
	if err := e.Alloc(e.N, &q.widths, &q.work); err != nil {
		return nil, err
	}
	if e.matrix == nil {
		scaling, err := method.NewScaling(e.Problem)
		if err == nil {
			err = scaling.Fit(e.x, e.g, cost)
		}
		if err == nil {
			scaling.Sizes(q.work, e.x)
			q.widths, q.size = scaling.Widths, e.Device.Norm(q.work)
		}
		return q, err
	}
	n := e.N
	widths, x, g := make([]float64, n), make([]float64, n), make([]float64, n)
	e.Device.Copy(kernels.Host(x), e.x)
	e.Device.Copy(kernels.Host(g), e.g)
	for i := range n {
		// A variable with no curvature of its own takes its scale from those that it is coupled to, or from its slope.
		scale := math.Sqrt(math.Abs(e.matrix[i*n+i]))
		for j := 0; j < n && e.matrix[i*n+i] == 0; j++ {
			if joint := math.Abs(e.matrix[i*n+j]); joint > 0 {
				scale = max(scale, joint/math.Sqrt(cmp.Or(math.Abs(e.matrix[j*n+j]), joint)))
			}
		}
		q.size = math.Hypot(q.size, scale*x[i])
		widths[i] = min(1/cmp.Or(scale, math.Abs(g[i])/math.Sqrt(cmp.Or(math.Abs(cost), 1)), 1), 1/math.Sqrt(math.SmallestNonzeroFloat32))
	}
	e.Device.Copy(q.widths, kernels.Host(widths))
	return q, nil
}

func (q *equilibrated) widen(dst, v kernels.Vec) {
	f := numeric.NewFormula(q.Space)
	f.Store(dst, f.Apply(kernels.Mul, f.Load(q.widths), f.Load(v)))
	f.Run()
}

func (q *equilibrated) Product(dst, v kernels.Vec) error {
	q.widen(q.work, v)
	err := q.examiner.Product(dst, q.work)
	q.widen(dst, dst)
	return err
}

func (q *equilibrated) stationary(s *Spectrum) (bool, error) {
	q.widen(q.v, q.g)
	length, err := q.distance(q, q.v, math.Sqrt(q.DType.Epsilon()))
	// A point that is bound for the origin has no size to set the step against, so its units must serve.
	atOrigin := q.Device.Norm(q.x) <= stationaryPart && math.Abs(length-q.size) <= q.size/10
	return atOrigin || length <= stationaryPart*max(q.size, math.Sqrt(math.Abs(s.Loss))), err
}

func (q *equilibrated) ends(s *Spectrum) error {
	if q.matrix == nil {
		return q.extremes(q, s)
	}
	matrix := make([]float64, q.N*q.N)
	if err := numeric.Columns(q.Device, matrix, q.Product, q.v, q.image); err != nil {
		return err
	}
	_, err := q.exactly(matrix, s)
	return err
}

// descend tells a saddle from rounding error that the scaling has magnified, by whether the cost falls along the negative curvature.
func (q *equilibrated) descend(cost float64) (Shape, error) {
	epsilon := q.DType.Epsilon()
	lowest, err := q.solver.Lowest(q.v, q, q.Draw(), math.Sqrt(epsilon))
	if err != nil {
		return "", err
	}
	q.widen(q.v, q.v)
	visible := 1e3 * epsilon * (math.Abs(cost) + q.size*q.size)
	for t, k := math.Sqrt(cmp.Or(visible, epsilon)/math.Abs(lowest.Value)), 0; k < 8; t, k = 2*t, k+1 {
		ahead, err := q.Try(q.image, q.x, t, q.v)
		behind, other := q.Try(q.image, q.x, -t, q.v)
		if err = cmp.Or(err, other); err != nil || min(ahead, behind) < cost-visible {
			return Saddle, err
		}
	}
	return Flat, nil
}
