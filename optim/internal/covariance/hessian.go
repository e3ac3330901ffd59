package covariance

import (
	"cmp"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/objective"
)

// differenceError is about that of a Hessian from differences.
const differenceError = 1e-8

var errNoMinimum = errors.New("the cost curves downwards at these parameters, so they are not at a minimum: fit until the method converges")

// invertHessian returns its inverse in the variables that are not held, as far as it has one.
func (f *fit) invertHessian() (Inverse, error) {
	n := f.N
	if _, err := f.Linearize(hvp.Hessian, f.g, f.x, nil); err != nil {
		return Inverse{}, err
	}
	matrix := make([]float64, n*n)
	product := func(dst, v kernels.Vec) error { return cmp.Or(f.ctx.Err(), f.Product(dst, v)) }
	if err := numeric.Columns(f.Device, matrix, product, f.work, f.g); err != nil {
		return Inverse{}, err
	}
	// With a unit diagonal, the rank does not depend on the variables' units.
	widths := make([]float64, n)
	for i := range n {
		if own := math.Abs(matrix[i*n+i]); own != 0 && !f.held[i] {
			widths[i] = 1 / math.Sqrt(own)
		}
	}
	for i := range matrix {
		if widths[i/n] == 0 || widths[i%n] == 0 {
			matrix[i] = 0
		}
		matrix[i] = matrix[i] * widths[i/n] * widths[i%n]
	}
	values, vectors, ok := numeric.Eigen(matrix, n)
	epsilon := 100 * f.DType.Epsilon()
	if _, exact := f.Objective.(*objective.Graph); !exact {
		epsilon = differenceError
	}
	switch {
	case !ok:
		return Inverse{}, errors.New("the cost's second derivatives are not finite")
	case values[0] < -math.Sqrt(epsilon)*values[n-1]:
		return Inverse{}, errNoMinimum
	}
	inverse, factor, loose := Inverse{Matrix: &mat.SymDense{}, Determined: make([]bool, n)}, mat.NewDense(n, n, nil), make([]float64, n)
	for k, v := range vectors {
		if values[k] <= epsilon*values[n-1] {
			floats.Add(loose, floats.MulTo(v, v, v))
			continue
		}
		inverse.Rank++
		floats.Mul(v, widths)
		floats.Scale(1/math.Sqrt(values[k]), v)
		factor.SetCol(k, v)
	}
	for i := range n {
		inverse.Determined[i] = loose[i] <= epsilon
	}
	inverse.Matrix.SymOuterK(1, factor)
	return inverse, nil
}
