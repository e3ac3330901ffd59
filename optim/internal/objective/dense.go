package objective

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/kernels"
)

// denseJacobian is that of [Residuals]. A method's residuals are those of half a sum of squares, so its
// results have √2 times the user's.
type denseJacobian struct {
	o *Residuals
	j *mat.Dense
	r []float64
}

func (d *denseJacobian) Len() int                         { return len(d.r) }
func (d *denseJacobian) Runs() []int                      { return []int{len(d.r)} }
func (d *denseJacobian) Expense() (int, int64)            { return 1, 8 * int64(len(d.j.RawMatrix().Data)) }
func (*denseJacobian) LeastSquares() (plain, robust bool) { return true, false }
func (d *denseJacobian) Residuals(dst kernels.Vec) error  { return d.give(dst, d.r) }
func (d *denseJacobian) Times(dst, v kernels.Vec) error   { return d.multiply(dst, d.j, v) }
func (d *denseJacobian) Gram(dst kernels.Vec) error       { return d.gram(dst, d.j.T()) }
func (d *denseJacobian) host(v kernels.Vec) []float64 {
	return d.o.download(make([]float64, v.Len()), v)
}
func (d *denseJacobian) TransposeTimes(dst, y kernels.Vec) error { return d.multiply(dst, d.j.T(), y) }

func (d *denseJacobian) give(dst kernels.Vec, values []float64) error {
	return d.o.upload(dst, floats.ScaleTo(make([]float64, len(values)), math.Sqrt2, values))
}

func (d *denseJacobian) ResidualsAt(dst, x kernels.Vec) (float64, error) {
	r := d.o.residualsAt(d.host(x))
	if d.o.failure != nil {
		return 0, d.o.failure
	}
	return floats.Dot(r, r), d.give(dst, r)
}

func (d *denseJacobian) Rest(gradient, diagonal kernels.Vec) (bool, error) {
	d.o.space.Device.Fill(gradient, 0)
	d.o.space.Device.Fill(diagonal, 0)
	return false, nil
}

func (d *denseJacobian) multiply(dst kernels.Vec, a mat.Matrix, v kernels.Vec) error {
	var image mat.VecDense
	image.MulVec(a, vector(d.host(v)))
	return d.give(dst, image.RawVector().Data)
}

func (d *denseJacobian) gram(dst kernels.Vec, rows mat.Matrix) error {
	var gram mat.SymDense
	gram.SymOuterK(2, rows)
	return d.o.upload(dst, gram.RawSymmetric().Data)
}

func (d *denseJacobian) RowGram(dst, weights kernels.Vec, residuals []int) error {
	rows, w := mat.DenseCopyOf(d.j), d.host(weights)
	if residuals != nil {
		rows = mat.NewDense(len(residuals), len(w), nil)
		for i, residual := range residuals {
			rows.SetRow(i, d.j.RawRowView(residual))
		}
	}
	rows.Apply(func(_, j int, v float64) float64 { return v * math.Sqrt(w[j]) }, rows)
	return d.gram(dst, rows)
}
