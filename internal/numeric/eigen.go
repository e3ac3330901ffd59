package numeric

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Eigen returns the eigenvalues of a symmetric n×n matrix in increasing order, and their vectors. It averages the
// two triangles. ok is false if an element is not finite.
func Eigen(matrix []float64, n int) (values []float64, vectors [][]float64, ok bool) {
	largest := floats.Norm(matrix, math.Inf(1))
	if floats.HasNaN(matrix) || !Finite(largest) {
		return nil, nil, false
	}
	// gonum panics when it rescales a block of tiny elements. Beside the largest they are far below rounding error anyway.
	_, exponent := math.Frexp(largest)
	scaled := mat.NewSymDense(n, nil)
	for i := range n {
		for j := range i + 1 {
			if v := math.Ldexp(matrix[i*n+j]/2+matrix[j*n+i]/2, -exponent); math.Abs(v) > 1e-50 {
				scaled.SetSym(i, j, v)
			}
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(scaled, true) {
		return nil, nil, false
	}
	var columns mat.Dense
	eigen.VectorsTo(&columns)
	for i, v := range eigen.Values(nil) {
		values, vectors = append(values, math.Ldexp(v, exponent)), append(vectors, mat.Col(nil, i, &columns))
	}
	return values, vectors, true
}
