package optim

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/curvopt/curvopt/internal/formula"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// Shape is what kind of point the cost has.
type Shape string

// The shapes. All but the last are stationary.
const (
	Minimum Shape = "minimum"
	// Flat has no curvature that is clearly negative, and some that cannot be told from
	// zero. Networks' minima are like that, but so is the origin of x³.
	Flat    Shape = "flat"
	Saddle  Shape = "saddle"
	Maximum Shape = "maximum"
	// Slope is a point where the gradient is not yet small.
	Slope Shape = "slope"
)

// Estimate is a figure and its uncertainty.
type Estimate struct{ Value, Error float64 }

// Mass is a part of the eigenvalues, around a value.
type Mass struct{ Value, Weight float64 }

// Spectrum describes the Hessian at a point. Up to 200 parameters it comes from the whole
// matrix, and is exact. Beyond that it comes from the Lanczos method and random probes.
type Spectrum struct {
	Shape          Shape
	Loss, GradNorm float64
	// Distance is about how far the nearest stationary point is, by Newton's step. The
	// point counts as stationary if that is under a thousandth of its own length, or of 1.
	Distance float64
	// Zero is the size under which an eigenvalue counts as zero: √ε·‖H‖.
	Zero float64

	// Top and Bottom are up to three eigenvalues from each end, the outermost first. The
	// Hessian has one within Error of each. Lanczos finds a repeated one only once.
	Top, Bottom []Estimate
	// Trace has one standard error.
	Trace Estimate
	// Density is a quadrature of the spectrum, whose weights add up to 1.
	Density  []Mass
	Products int
}

// The work of a Spectrum.
const (
	extremes, extremeIterations      = 3, 150
	densityProbes, densityIterations = 6, 40
	traceProbes, denseSpectrum       = 100, 200
)

// Examine measures the Hessian at a problem's present point, with up to 550 products, and
// changes nothing. Besides the options that every method has, it takes [WithGaussNewton],
// [WithMemory], [WithInnerIterations] for the extreme eigenvalues, and [WithTolerance] for
// the shape.
func Examine(ctx context.Context, problem Problem, opts ...Option) (s Spectrum, err error) {
	defer wrap(&err)
	if ctx == nil || problem == nil {
		return s, errors.New("the context or the problem is nil")
	}
	c, err := configure("Examine", slices.Concat(commonOptions, []string{"WithGaussNewton", "WithMemory", "WithInnerIterations", "WithTolerance"}), opts)
	if err != nil {
		return s, err
	}
	o, err := problem.objective(c)
	if err != nil {
		return s, err
	}
	e := &examiner{problem: newProblem(ctx, o, c), config: c}
	defer e.close()
	if err := e.alloc(e.N, &e.x, &e.g, &e.v, &e.image); err != nil {
		return s, err
	}
	if err := o.Load(e.x); err != nil {
		return s, err
	}
	o.Draw(e.stream)
	if s.Loss, err = e.linearize(e.g, e.x, nil); err != nil {
		return s, err
	}
	if e.solver, err = e.lanczos(e.N, cmp.Or(c.iterations, extremeIterations), c.memory); err != nil {
		return s, err
	}
	measures := []func(*Spectrum) error{e.ends, e.density, e.trace, e.shape}
	if e.N <= denseSpectrum {
		measures = []func(*Spectrum) error{e.dense, e.shape}
	}
	for _, measure := range measures {
		if err := measure(&s); err != nil {
			return Spectrum{}, e.blame(e.x, err)
		}
	}
	s.Products = e.products
	return s, e.Device.Err()
}

type examiner struct {
	*problem
	config         *config
	solver         *subspace.Lanczos
	x, g, v, image kernels.Vec
}

func (e *examiner) Product(dst, v kernels.Vec) error {
	if err := e.context.Err(); err != nil {
		return err
	}
	return e.problem.Product(dst, v)
}

// take sets the ends from values in increasing order, and reports whether they are sharp.
func (e *examiner) take(s *Spectrum, values []subspace.Ritz) bool {
	s.Top, s.Bottom = nil, nil
	s.Zero = math.Sqrt(e.DType.Epsilon()) * max(-values[0].Value, values[len(values)-1].Value)
	sharp := len(values) >= 10*extremes
	for i := range min(extremes, len(values)) {
		low, high := values[i], values[len(values)-1-i]
		s.Bottom, s.Top = append(s.Bottom, Estimate{low.Value, low.Residual}), append(s.Top, Estimate{high.Value, high.Residual})
		sharp = sharp && max(low.Residual, high.Residual) <= s.Zero
	}
	return sharp
}

func (e *examiner) dense(s *Spectrum) error {
	matrix := make([]float64, e.N*e.N)
	if err := numeric.Columns(e.Device, matrix, e.Product, e.v, e.image); err != nil {
		return err
	}
	var eigen mat.EigenSym
	if !numeric.Finite(floats.Norm(matrix, 2)) || !eigen.Factorize(mat.NewSymDense(e.N, matrix), false) {
		return subspace.ErrNotFinite
	}
	var values []subspace.Ritz
	for _, v := range eigen.Values(nil) {
		values, s.Density = append(values, subspace.Ritz{Value: v}), append(s.Density, Mass{v, 1 / float64(e.N)})
		s.Trace.Value += v
	}
	e.take(s, values)
	return nil
}

func (e *examiner) ends(s *Spectrum) error {
	e.direction(e.v, 1)
	_, err := e.solver.Spectrum(e, e.v, func(values []subspace.Ritz) bool { return e.take(s, values) })
	return err
}

func enough(values []subspace.Ritz) bool { return len(values) >= densityIterations }

func (e *examiner) shape(s *Spectrum) error {
	s.GradNorm = e.Device.Norm(e.g)
	if s.GradNorm > 0 {
		values, err := e.solver.Spectrum(e, e.g, enough)
		if err != nil {
			return err
		}
		for _, r := range values {
			s.Distance = math.Hypot(s.Distance, s.GradNorm*math.Sqrt(r.Weight)/max(math.Abs(r.Value), s.Zero))
		}
	}
	stationary := s.Distance <= 1e-3*max(1, e.Device.Norm(e.x))
	if e.config.has("WithTolerance") {
		stationary, s.Zero = s.GradNorm <= e.config.gradientTol, max(s.Zero, e.config.curvTol)
	}
	// A negative Ritz value is certain, since it is the curvature along a vector.
	switch low, high := s.Bottom[0], s.Top[0]; {
	case !stationary:
		s.Shape = Slope
	case high.Value+high.Error < -s.Zero:
		s.Shape = Maximum
	case low.Value < -s.Zero:
		s.Shape = Saddle
	case low.Value-low.Error > s.Zero:
		s.Shape = Minimum
	default:
		s.Shape = Flat
	}
	return nil
}

// signs sets e.v to random signs, which of all probes give a trace the least variance.
func (e *examiner) signs() {
	e.direction(e.v, 1)
	f := formula.New(e.Space)
	f.Store(e.v, f.Apply(kernels.Sign, f.Load(e.v)))
	f.Run()
}

func (e *examiner) density(s *Spectrum) error {
	for range densityProbes {
		e.signs()
		values, err := e.solver.Spectrum(e, e.v, enough)
		if err != nil {
			return err
		}
		for _, r := range values {
			s.Density = append(s.Density, Mass{r.Value, r.Weight / densityProbes})
		}
	}
	slices.SortFunc(s.Density, func(a, b Mass) int { return cmp.Compare(a.Value, b.Value) })
	return nil
}

func (e *examiner) trace(s *Spectrum) error {
	samples := make([]float64, traceProbes)
	for i := range samples {
		e.signs()
		if err := e.Product(e.image, e.v); err != nil {
			return err
		}
		samples[i] = e.Device.Dot(e.v, e.image)
	}
	mean, deviation := stat.MeanStdDev(samples, nil)
	s.Trace = Estimate{mean, stat.StdErr(deviation, traceProbes)}
	return nil
}
