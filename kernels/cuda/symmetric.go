//go:build gpu

package cuda

import (
	"gonum.org/v1/gonum/blas"
	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/kernels"
)

// stripRows is how many rows of a triangle one product computes.
const stripRows = 512

type factorArgs struct {
	u           cu.DevicePtr
	n, from, to int
}

func (d *device) Gram(c kernels.Vec, a kernels.Matrix, beta float64) {
	d.enter()
	defer d.leave()
	if a.Rows <= stripRows || a.Cols == 0 {
		d.gemm(c, 1, a, a.T(), beta)
		return
	}
	d.exactly(c, c.DType(), a.Rows*a.Rows)
	d.upperProduct(c.Matrix(a.Rows, a.Rows), 1, a, a.T(), beta)
}

// upperProduct is multiply, but skips most of c that is below the diagonal.
func (d *device) upperProduct(c kernels.Matrix, alpha float64, a, b kernels.Matrix, beta float64) {
	for from := 0; from < c.Rows; from += stripRows {
		to := min(from+stripRows, c.Rows)
		d.multiply(c.Block(from, to, from, c.Cols), alpha, a.Block(from, to, 0, a.Cols), b.Block(0, b.Rows, from, b.Cols), beta)
	}
}

func (d *device) Cholesky(a kernels.Vec, n int) bool {
	defer d.leave()
	if !d.enter() || n == 0 {
		return n == 0
	}
	d.exactly(a, a.DType(), n*n)
	d.factor(a.Matrix(n, n), 0, n)
	last := []float64{0}
	d.download(kernels.Host(last), a.Slice(n*n-1, n*n))
	return last[0] > 0
}

// factor finishes some rows of U, from which the rows above them have been subtracted.
func (d *device) factor(u kernels.Matrix, from, to int) {
	n := u.Cols
	if to-from <= warp {
		args := &factorArgs{u: d.address(u.Data), n: n, from: from, to: to}
		launch(d, "factor_square", u.Data.DType(), threads(to-from), args)
		launch(d, "factor_strip", u.Data.DType(), threads(n-to), args)
		return
	}
	middle := from + ceilDiv(to-from, 2*warp)*warp
	d.factor(u, from, middle)
	d.upperProduct(u.Block(middle, to, middle, n), -1, u.Block(from, middle, middle, to).T(), u.Block(from, middle, middle, n), 1)
	d.factor(u, middle, to)
}

// Solve passes U to cuBLAS, which is column-major, as the lower triangle Uᵀ.
func (d *device) Solve(x, u kernels.Vec) {
	defer d.leave()
	n := x.Len()
	if !d.enter() || n == 0 {
		return
	}
	matrix, vector := d.exactly(u, x.DType(), n*n), d.address(x)
	for _, trans := range []blas.Transpose{blas.NoTrans, blas.Trans} {
		if x.DType() == kernels.Float32 {
			d.blas.Strsv(blas.Lower, trans, blas.NonUnit, n, slice[float32](matrix, 1), n, slice[float32](vector, n), 1)
		} else {
			d.blas.Dtrsv(blas.Lower, trans, blas.NonUnit, n, slice[float64](matrix, 1), n, slice[float64](vector, n), 1)
		}
	}
	d.fail("a cuBLAS substitution", d.blas.Err())
}
