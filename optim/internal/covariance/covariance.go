// Package covariance estimates that of a fit's parameters. For least squares it works from the Jacobian's triangular
// factor, since forming JᵀJ would lose half of the digits, and with them the rank.
package covariance

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/objective"
)

// Estimator is a formula. optim.Estimator has the same values, and describes them.
type Estimator string

const (
	estimatedNoise Estimator = "estimated-noise"
	knownNoise     Estimator = "known-noise"
	inverseHessian Estimator = "inverse-hessian"
	sandwich       Estimator = "sandwich"
)

// Request says what is wanted.
type Request struct {
	Estimator    Estimator // empty if the cost is to decide
	Point        []float64 // nil for the objective's own
	Lower, Upper []float64 // nil if there are no bounds
}

// Estimate is a covariance, in the order of an objective's vectors.
type Estimate struct {
	Inverse
	Estimator        Estimator
	DegreesOfFreedom float64
	Held             []bool // on a bound
	// Distance is the most standard errors by which Newton's step would move a variable.
	Distance float64
}

// fit is an objective at the point that is asked about.
type fit struct {
	objective.Objective
	kernels.Space
	ctx             context.Context
	x, g, work      kernels.Vec
	point, gradient []float64
	cost            float64
	held            []bool
}

// Of returns the covariance.
func Of(ctx context.Context, o objective.Objective, request Request) (e Estimate, err error) {
	f := &fit{Objective: o, Space: o.Space(), ctx: ctx}
	defer f.Free(&f.x, &f.g, &f.work)
	if err := f.begin(request); err != nil {
		return e, err
	}
	var squares *terms
	if e.Estimator = request.Estimator; e.Estimator != inverseHessian && e.Estimator != sandwich {
		if squares, err = f.squares(); err != nil && !errors.Is(err, hvp.ErrNotSquares) {
			return e, err
		}
		if e.Estimator, err = choose(e.Estimator, squares); err != nil {
			return e, err
		}
	}
	var step []float64
	switch e.Held = f.held; e.Estimator {
	case inverseHessian:
		e.Inverse, err = f.invertHessian()
		e.DegreesOfFreedom, step = math.NaN(), f.newton(e.Matrix)
	case sandwich:
		step, err = f.sandwich(&e)
	default:
		step, err = f.leastSquares(&e, squares)
	}
	for i, s := range step {
		// A fit to exact data has errors that are only rounding, and so is its step.
		if e.Determined[i] && math.Abs(s) > math.Sqrt(f.DType.Epsilon())*math.Abs(f.point[i]) && f.cost != 0 {
			e.Distance = max(e.Distance, math.Abs(s)/math.Sqrt(e.Matrix.At(i, i)))
		}
	}
	return e, cmp.Or(err, f.Device.Err())
}

func (f *fit) begin(request Request) (err error) {
	if err := f.Alloc(&f.x, &f.g, &f.work); err != nil {
		return err
	}
	if request.Point != nil {
		f.Device.Copy(f.x, kernels.Host(request.Point))
	} else if err := f.Load(f.x); err != nil {
		return err
	}
	f.point, f.held = f.host(f.x), make([]bool, f.N)
	if i := slices.IndexFunc(f.point, func(v float64) bool { return !numeric.Finite(v) }); i >= 0 && request.Point != nil {
		return fmt.Errorf("element %d of the point is %w", i, hvp.ErrNotFinite)
	}
	for i, lower := range request.Lower {
		if v := f.point[i]; v < lower || v > request.Upper[i] {
			return fmt.Errorf("a parameter is %v, which is outside its bounds %v and %v", v, lower, request.Upper[i])
		}
		f.held[i] = f.point[i] == lower || f.point[i] == request.Upper[i]
	}
	f.cost, err = f.Gradient(f.g, f.x, nil)
	f.gradient = f.host(f.g)
	return err
}

func (f *fit) host(v kernels.Vec) []float64 {
	values := make([]float64, v.Len())
	f.Device.Copy(kernels.Host(values), v)
	return values
}

// newton returns Newton's step, given the inverse of the cost's matrix, or nil.
func (f *fit) newton(inverse *mat.SymDense) []float64 {
	if inverse == nil {
		return nil
	}
	var step mat.VecDense
	step.MulVec(inverse, mat.NewVecDense(f.N, f.gradient))
	return step.RawVector().Data
}

// choose returns the estimator for a cost that has the given squares, which are nil if it has none.
func choose(asked Estimator, squares *terms) (Estimator, error) {
	switch {
	case squares != nil && squares.plain:
		return cmp.Or(asked, estimatedNoise), nil
	case asked == knownNoise:
		return "", fmt.Errorf("WithKnownNoise is for plain least squares, and %w: use WithLikelihood or WithSandwich", hvp.ErrNotSquares)
	case squares != nil && squares.robust:
		return sandwich, nil
	}
	return "", fmt.Errorf("%w, so say what it is: use WithLikelihood for a summed negative log-likelihood, or WithSandwich for any sum or mean of losses", hvp.ErrNotSquares)
}

// leastSquares fills in either estimate from the Jacobian, and returns Newton's step.
func (f *fit) leastSquares(e *Estimate, squares *terms) (step []float64, err error) {
	t := &triangle{n: f.N}
	if err := squares.each(f.held, t.add); err != nil {
		return nil, err
	}
	penalties := 0.0
	for i, precision := range squares.prior {
		if precision > 0 {
			penalties += squares.pull[i] * squares.pull[i] / precision
		}
		if precision > 0 && !f.held[i] {
			row := make([]float64, f.N)
			row[i] = math.Sqrt(precision)
			t.add(row)
		}
	}
	if e.Inverse, err = t.invert(squares.epsilon); err != nil {
		return nil, err
	}
	e.hold(f.held)
	step = f.newton(e.Matrix)

	// What a prior determines takes nothing from the residuals.
	e.DegreesOfFreedom = float64(squares.count - e.Rank)
	for i, precision := range squares.prior {
		e.DegreesOfFreedom += precision * e.Matrix.At(i, i)
	}
	// The cost is half the sum of these residuals' squares, so that of χ² has a variance of 2.
	sum, variance := floats.Dot(squares.residuals, squares.residuals), 2.0
	switch {
	case e.Estimator == knownNoise && !(math.Abs((sum+penalties)/2-f.cost) <= 1e-3*f.cost):
		return nil, errors.New("WithKnownNoise needs a cost that is χ² alone, with no constant, root or logarithm: use WithLikelihood for a negative log-likelihood")
	case e.Estimator == knownNoise:
	case !(e.DegreesOfFreedom > 0):
		return nil, fmt.Errorf("%d residuals leave none to measure the noise by, since the fit takes as many parameters: use more data", squares.count)
	default:
		variance = sum / e.DegreesOfFreedom
	}
	e.Matrix.ScaleSym(variance, e.Matrix)
	return step, nil
}

// sandwich fills in that estimate, and returns Newton's step.
func (f *fit) sandwich(e *Estimate) (step []float64, err error) {
	scores, err := f.scores()
	if err != nil {
		return nil, err
	}
	t := &triangle{n: f.N}
	if err := scores.each(f.held, t.add); err != nil {
		return nil, err
	}
	if e.Inverse, err = f.invertHessian(); err != nil {
		return nil, err
	}
	if e.DegreesOfFreedom = float64(scores.count - e.Rank); !(e.DegreesOfFreedom > 0) {
		return nil, fmt.Errorf("the cost is a sum of %d observations, which leave none to measure their scatter by: use more data", scores.count)
	}
	t.reduce()
	step = f.newton(e.Matrix)
	var half mat.Dense
	half.Mul(e.Matrix, mat.NewDense(f.N, f.N, t.rows).T())
	e.Matrix.SymOuterK(float64(scores.count)/e.DegreesOfFreedom, &half)
	return step, nil
}

// hold clears what rounding has left in the rows of variables that are held.
func (v Inverse) hold(held []bool) {
	for i := range held {
		for j := 0; j < len(held) && held[i]; j++ {
			v.Matrix.SetSym(i, j, 0)
		}
	}
}
