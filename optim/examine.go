package optim

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

// The work of a Spectrum.
const (
	extremes, extremeIterations      = 3, 150
	densityProbes, densityIterations = 6, 40
	traceProbes, denseSpectrum       = 100, 200
)

// Examine measures the Hessian at a problem's present point, with about 550 products, or up to 950 at a stationary point, and
// changes nothing. Besides the options that every method has, it takes [WithGaussNewton],
// [WithMemory], [WithInnerIterations] for the extreme eigenvalues, [WithTolerance] for
// the shape, and [WithProgress].
func Examine(ctx context.Context, problem Problem, opts ...Option) (s Spectrum, err error) {
	defer wrap(&err)
	if ctx == nil || problem == nil {
		return s, errors.New("the context or the problem is nil")
	}
	c, err := configure("Examine", slices.Concat(commonOptions, []string{"WithGaussNewton", "WithMemory", "WithInnerIterations", "WithTolerance", "WithProgress"}), opts)
	if err != nil {
		return s, err
	}
	o, err := problem.objective(c)
	if err != nil {
		return s, err
	}
	e := &examiner{Driver: method.NewDriver(ctx, o, &c.Settings), config: c}
	defer o.Close()
	defer e.Close()
	if err := e.Alloc(e.N, &e.x, &e.g, &e.v, &e.image); err != nil {
		return s, err
	}
	if err := o.Load(e.x); err != nil {
		return s, err
	}
	o.Draw(kernels.Stream{Seed: c.Seed})
	if s.Loss, err = e.Linearize(e.g, e.x, nil); err != nil {
		return s, err
	}
	if e.solver, err = e.Lanczos(e.N, cmp.Or(c.Iterations, extremeIterations), c.Memory); err != nil {
		return s, err
	}
	measures := []func(*Spectrum) error{e.ends, e.density, e.trace, e.shape}
	e.most = cmp.Or(c.Iterations, extremeIterations) + (densityProbes+2)*densityIterations + traceProbes
	if e.N <= denseSpectrum {
		e.most = e.N
		measures = []func(*Spectrum) error{e.dense, e.shape}
	}
	for _, measure := range measures {
		if err := measure(&s); err != nil {
			return Spectrum{}, e.Blame(e.x, err)
		}
	}
	var work method.Stats
	e.Tally(&work)
	s.Products = work.Products
	return s, e.Device.Err()
}

type examiner struct {
	*method.Driver
	config         *config
	solver         *subspace.Lanczos
	x, g, v, image kernels.Vec
	done, most     int       // products
	matrix         []float64 // the whole Hessian, once a small one has been formed
}

func (e *examiner) Product(dst, v kernels.Vec) error {
	if err := e.Context.Err(); err != nil {
		return err
	}
	if e.matrix != nil {
		in, out := make([]float64, e.N), mat.NewVecDense(e.N, nil)
		e.Device.Copy(kernels.Host(in), v)
		out.MulVec(mat.NewDense(e.N, e.N, e.matrix), mat.NewVecDense(e.N, in))
		e.Device.Copy(dst, kernels.Host(out.RawVector().Data))
		return nil
	}
	err := e.Problem.Product(dst, v)
	e.done++
	if e.config.progress != nil {
		e.config.progress(e.done, max(e.done, e.most))
	}
	return err
}

// take sets the ends from values in increasing order, and reports whether they are sharp.
func (e *examiner) take(s *Spectrum, values []subspace.Ritz) bool {
	s.Top, s.Bottom = nil, nil
	s.Zero = math.Sqrt(e.DType.Epsilon()) * max(-values[0].Value, values[len(values)-1].Value)
	sharp := len(values) >= 10*extremes
	for i := range min(extremes, len(values)) {
		low, high := values[i], values[len(values)-1-i]
		s.Bottom = append(s.Bottom, Estimate{Value: low.Value, Error: low.Residual})
		s.Top = append(s.Top, Estimate{Value: high.Value, Error: high.Residual})
		sharp = sharp && max(low.Residual, high.Residual) <= s.Zero
	}
	return sharp
}

func (e *examiner) dense(s *Spectrum) error {
	matrix := make([]float64, e.N*e.N)
	if err := numeric.Columns(e.Device, matrix, e.Product, e.v, e.image); err != nil {
		return err
	}
	values, err := e.exactly(matrix, s)
	for _, v := range values {
		s.Density = append(s.Density, Mass{v, 1 / float64(e.N)})
		s.Trace.Value += v
	}
	e.matrix = matrix
	return err
}

// exactly sets the ends from a whole matrix, and returns all its eigenvalues.
func (e *examiner) exactly(matrix []float64, s *Spectrum) ([]float64, error) {
	values, _, ok := numeric.Eigen(matrix, e.N)
	if !ok {
		return nil, subspace.ErrNotFinite
	}
	exact := make([]subspace.Ritz, e.N)
	for i, v := range values {
		exact[i].Value = v
	}
	e.take(s, exact)
	return values, nil
}

func (e *examiner) ends(s *Spectrum) error { return e.extremes(e, s) }

func (e *examiner) extremes(h subspace.Operator, s *Spectrum) error {
	e.Direction(e.v, 1)
	_, err := e.solver.Spectrum(h, e.v, func(values []subspace.Ritz) bool { return e.take(s, values) })
	return err
}

func enough(values []subspace.Ritz) bool { return len(values) >= densityIterations }

// signs sets e.v to random signs, which of all probes give a trace the least variance.
func (e *examiner) signs() {
	e.Direction(e.v, 1)
	f := numeric.NewFormula(e.Space)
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
