// Package covariance estimates that of a least-squares fit. It works from the Jacobian's triangular
// factor, since forming JᵀJ would lose half of the digits, and with them the rank.
package covariance

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
)

// Estimate is a covariance, in the order of a program's vectors.
type Estimate struct {
	Inverse
	DegreesOfFreedom float64
}

// Of returns the covariance at a program's present parameters.
func Of(ctx context.Context, program *hvp.Program) (Estimate, error) {
	space := program.Space()
	var x kernels.Vec
	if err := space.Alloc(&x); err != nil {
		return Estimate{}, err
	}
	defer space.Free(&x)
	if err := program.Load(x); err != nil {
		return Estimate{}, err
	}
	j, _, err := program.Jacobian(x, nil)
	if err != nil {
		return Estimate{}, err
	}
	squares, prior, err := measure(j, space)
	if err != nil {
		return Estimate{}, err
	}
	t, err := factorise(ctx, j, space, prior)
	if err != nil {
		return Estimate{}, err
	}
	inverse, err := t.invert(space.DType.Epsilon())
	if err != nil {
		return Estimate{}, err
	}

	// What a prior determines takes nothing from the residuals.
	e := Estimate{Inverse: inverse, DegreesOfFreedom: float64(j.Observations() - inverse.Rank)}
	for i, precision := range prior {
		e.DegreesOfFreedom += precision * e.Matrix.At(i, i)
	}
	if !(e.DegreesOfFreedom > 0) {
		return e, fmt.Errorf("%d residuals leave none to measure the noise by, since the fit takes as many parameters: use more data", j.Observations())
	}
	e.Matrix.ScaleSym(squares/e.DegreesOfFreedom, e.Matrix)
	return e, nil
}

// measure returns the residuals' sum of squares, and the penalties' diagonal matrix.
func measure(j *hvp.Jacobian, space kernels.Space) (squares float64, prior []float64, err error) {
	var residuals, gradient, diagonal kernels.Vec
	space.DType = kernels.Float64
	defer space.Free(&residuals, &gradient, &diagonal)
	if err := cmp.Or(space.WithLen(j.Len()).Alloc(&residuals), space.Alloc(&gradient, &diagonal)); err != nil {
		return 0, nil, err
	}
	_, err = j.Rest(gradient, diagonal)
	err, prior = cmp.Or(err, j.Residuals(residuals)), make([]float64, space.N)
	space.Device.Copy(kernels.Host(prior), diagonal)
	return space.Device.Dot(residuals, residuals), prior, err
}

// factorise takes in J's rows, and a row for each parameter that has a prior.
func factorise(ctx context.Context, j *hvp.Jacobian, space kernels.Space, prior []float64) (*triangle, error) {
	t, row := &triangle{n: space.N}, make([]float64, space.N)
	for block, err := range j.Blocks() {
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		host := mat.NewDense(block.Rows, block.Cols, nil)
		space.Device.Copy(kernels.Host(host.RawMatrix().Data), block.Data)
		for residual := range block.Cols {
			t.add(mat.Col(row, residual, host))
		}
	}
	for i, precision := range prior {
		if precision > 0 {
			clear(row)
			row[i] = math.Sqrt(precision)
			t.add(row)
		}
	}
	return t, space.Device.Err()
}
