package cpu

import "github.com/curvopt/curvopt/kernels"

// gemvBlock is how much of the reused vector is visited at a time, so that it
// stays in the L1 cache while the matrix streams past.
const gemvBlock = 2048

// gemv sets y to alpha·a·x + beta·y for a one-column x. It reports false, and
// does nothing, if the strides call for the general product.
func (k *typed[T]) gemv(y []T, alpha T, a, x matrix[T], beta T) bool {
	job := gemvJob[T]{y: y, a: a, x: x, alpha: alpha, beta: beta, byRows: a.cs == 1 && x.rs == 1 && a.cols > 1}
	if !job.byRows && (a.rs != 1 || a.rows == 1) {
		return false
	}
	// A short, wide matrix is cut along its columns.
	if parts := min(maxParts, a.cols/256, a.rows*a.cols/grain); parts > 1 && a.rows <= gemvBlock && a.cols >= 8*a.rows {
		sumParts(k, y, alpha, beta, cut{a.cols, cacheLine, parts}, job)
	} else {
		split(k, a.rows, cacheLine, a.cols, job)
	}
	return true
}

type gemvJob[T kernels.Float] struct {
	y           []T
	a, x        matrix[T]
	alpha, beta T
	byRows      bool // a's rows have no gaps; otherwise its columns have none
}

func (j gemvJob[T]) sum(k *typed[T], sums []T, from, to int) {
	j.y, j.a, j.x, j.alpha, j.beta = sums, j.a.colRange(from, to), j.x.rowRange(from, to), 1, 0
	j.run(k, 0, len(sums))
}

func (j gemvJob[T]) run(k *typed[T], from, to int) {
	a, x := j.a, j.x
	if j.byRows {
		for i := from; i < to; i++ {
			sum := j.alpha * T(k.Dot(x.data[:a.cols], a.data[i*a.rs:]))
			if j.beta != 0 {
				sum += j.beta * j.y[i]
			}
			j.y[i] = sum
		}
		return
	}
	for ; from < to; from += gemvBlock {
		y := j.y[from:min(to, from+gemvBlock)]
		k.update(y, j.alpha*x.data[0], a.data[from:], j.beta)
		for col := 1; col < a.cols; col++ {
			k.Axpby(y, a.data[col*a.cs+from:], y, j.alpha*x.data[col*x.rs], 1)
		}
	}
}
