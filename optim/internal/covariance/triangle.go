package covariance

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/internal/numeric"
)

// triangle takes in a Jacobian J a row at a time. It keeps the R of J = QR, and the rows since it last found that.
type triangle struct {
	n, added int
	rows     []float64
}

func (t *triangle) add(row []float64) {
	t.rows, t.added = append(t.rows, row...), t.added+1
	if len(t.rows) >= t.n*max(3*t.n, 512) {
		t.reduce()
	}
}

// reduce leaves just R.
func (t *triangle) reduce() {
	n := t.n
	t.rows = append(t.rows, make([]float64, max(0, n*n-len(t.rows)))...)
	a, tau, size := blas64.General{Rows: len(t.rows) / n, Cols: n, Stride: n, Data: t.rows}, make([]float64, n), []float64{0}
	lapack64.Geqrf(a, tau, size, -1)
	lapack64.Geqrf(a, tau, make([]float64, int(size[0])), int(size[0]))
	t.rows = t.rows[:n*n]
	for i := range n {
		clear(t.rows[i*n:][:i])
	}
}

// Inverse is that of JᵀJ, as far as it has one.
type Inverse struct {
	// Matrix has meaning only in the rows and columns that are Determined.
	Matrix     *mat.SymDense
	Determined []bool
	Rank       int
}

// invert takes J's elements to have the relative error epsilon. It scales the columns to one length,
// so that the rank does not depend on their units.
func (t *triangle) invert(epsilon float64) (Inverse, error) {
	t.reduce()
	n := t.n
	r, lengths := mat.NewDense(n, n, t.rows), make([]float64, n)
	for j := range n {
		lengths[j] = mat.Norm(r.ColView(j), 2)
		if lengths[j] == 0 {
			lengths[j] = 1
		}
	}
	r.Apply(func(_, j int, v float64) float64 { return v / lengths[j] }, r)
	var svd mat.SVD
	if !numeric.Finite(floats.Sum(lengths)) || !svd.Factorize(r, mat.SVDFullV) {
		return Inverse{}, errors.New("the residuals' derivatives are not finite")
	}
	var v mat.Dense
	svd.VTo(&v)
	values := svd.Values(nil)
	inverse := Inverse{Matrix: &mat.SymDense{}, Determined: make([]bool, n), Rank: svd.Rank(4 * epsilon * math.Sqrt(float64(max(n, t.added))))}
	for i := range n {
		// A variable is determined if no direction that leaves the residuals alone would move it.
		row := v.RawRowView(i)
		inverse.Determined[i] = floats.Norm(row[inverse.Rank:], 2) <= math.Sqrt(epsilon)
		clear(row[inverse.Rank:])
		floats.Div(row[:inverse.Rank], values[:inverse.Rank])
		floats.Scale(1/lengths[i], row)
	}
	inverse.Matrix.SymOuterK(1, &v)
	return inverse, nil
}
