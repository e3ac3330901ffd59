//go:build gpu

package cuda

import (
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
	square := shaped(c, a, a.T())
	if a.Cols == 0 {
		d.multiply(product{c: square, a: a, b: a.T(), beta: beta})
		return
	}
	d.upperProduct(square, 1, a, a.T(), beta)
}

// upperProduct is multiply, but skips most of c that is below the diagonal.
func (d *device) upperProduct(c kernels.Matrix, alpha float64, a, b kernels.Matrix, beta float64) {
	for from := 0; from < c.Rows; from += stripRows {
		to := min(from+stripRows, c.Rows)
		d.multiply(product{c: c.Block(from, to, from, c.Cols), a: a.Block(from, to, 0, a.Cols), b: b.Block(0, b.Rows, from, b.Cols), alpha: alpha, beta: beta})
	}
}

func (d *device) Cholesky(a kernels.Vec, n int) bool {
	defer d.leave()
	if !d.enter() || n == 0 {
		return n == 0
	}
	d.factor(exactly(a, a.DType(), n*n).Matrix(n, n), 0, n)
	last := []float64{0}
	d.download(kernels.Host(last), a.Slice(n*n-1, n*n))
	return last[0] > 0
}

// factor finishes some rows of U, from which the rows above them have been subtracted.
func (d *device) factor(u kernels.Matrix, from, to int) {
	n := u.Cols
	if to-from <= warp {
		enqueue(d, factorSquareTask, u.Data.DType(), threads(to-from), factorArgs{u: d.out(u.Data), n: n, from: from, to: to})
		enqueue(d, factorStripTask, u.Data.DType(), threads(n-to), factorArgs{u: d.out(u.Data), n: n, from: from, to: to})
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
	for _, transposed := range []bool{false, true} {
		lower, vector := blasMatrix{data: d.in(exactly(u, x.DType(), n*n)), transposed: transposed, stride: n}, d.out(x)
		d.enqueueCall("a cuBLAS substitution", func() error { return d.blas.trsv(x.DType(), n, lower, vector) })
	}
}
