package cpu

import (
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu/internal/parallel"
	"github.com/curvopt/curvopt/kernels/cpu/internal/simd"
)

func (k *typed[T]) gram(c kernels.Vec, a kernels.Matrix, beta float64) {
	r := result[T]{c: exactly[T](c, a.Rows*a.Rows), stride: a.Rows, alpha: 1, beta: T(beta), upper: true}
	if a.Rows*a.Cols == 0 {
		k.gemm(c, 1, a, a.T(), beta)
		return
	}
	if beta != 0 {
		r.add = r.c
	}
	k.upperProduct(r, checked[T](a), checked[T](a.T()))
}

// upperJob shares out the columns of a product whose upper triangle is needed.
type upperJob[T kernels.Float] struct {
	k     *typed[T]
	r     result[T]
	a, b  matrix[T]
	parts int
}

func (k *typed[T]) upperProduct(r result[T], a, b matrix[T]) {
	parts := max(1, min(k.team.Size(), a.rows*a.cols*b.cols/(2*flopsPerElement*grain)))
	parallel.For(k.team, parts, upperJob[T]{k: k, r: r, a: a, b: b, parts: parts})
}

func (j upperJob[T]) Run(thread, part int) {
	defer simd.Flush().Restore()
	if from, to := j.start(part), j.start(part+1); from < to {
		r := j.r.at(0, from)
		r.lead += from
		j.k.threads[thread].multiply(r, j.a, j.b.colRange(from, to))
	}
}

// start returns the first column of a part, so that the parts have equal areas.
func (j upperJob[T]) start(part int) int {
	width, total := j.k.panelWidth(), 0
	for column := 0; column < j.b.cols; column += width {
		total += j.r.rowsNeeded(j.a.rows, column+width)
	}
	column := 0
	for area := 0; area*j.parts < total*part; column += width {
		area += j.r.rowsNeeded(j.a.rows, column+width)
	}
	return min(column, j.b.cols)
}

func (k *typed[T]) cholesky(a kernels.Vec, n int) bool {
	return k.factor(checked[T](kernels.Host(exactly[T](a, n*n)).Matrix(n, n)), 0, n)
}

// factor finishes some rows of U, from which the rows above them have been subtracted. Halving them
// puts nearly all of the work into a few large products.
func (k *typed[T]) factor(u matrix[T], from, to int) bool {
	if to-from <= simd.TileRows {
		return k.factorRows(u, from, to)
	}
	middle := from + ceilDiv(to-from, 2*simd.TileRows)*simd.TileRows
	if !k.factor(u, from, middle) {
		return false
	}
	// Starting a little left of the diagonal makes the columns fill whole registers.
	left := max(0, u.cols-k.padded(u.cols-middle))
	done, c := u.rowRange(from, middle), u.data[middle*u.rs+left:]
	r := result[T]{c: c, add: c, stride: u.rs, alpha: -1, beta: 1, upper: true, lead: left - middle}
	k.upperProduct(r, done.colRange(middle, to).transposed(), done.colRange(left, u.cols))
	return k.factor(u, middle, to)
}

func (k *typed[T]) factorRows(u matrix[T], from, to int) bool {
	for i := from; i < to; i++ {
		row := u.data[i*u.rs:][i:u.cols]
		for above := from; above < i; above++ {
			other := u.data[above*u.rs+i:]
			k.Axpby(row, other, row, -other[0], 1)
		}
		pivot := float64(row[0])
		if !(pivot > 0) || !numeric.Finite(pivot) {
			return false
		}
		k.update(row, T(1/math.Sqrt(pivot)), row, 0)
	}
	return true
}

func (k *typed[T]) solve(vector, factor kernels.Vec) {
	n := vector.Len()
	x, u := numeric.Elements[T](vector), exactly[T](factor, n*n)
	for i := range n {
		x[i] /= u[i*n+i]
		k.Axpby(x[i+1:], u[i*n+i+1:], x[i+1:], -x[i], 1)
	}
	for i := n - 1; i >= 0; i-- {
		x[i] = (x[i] - T(k.Dot(x[i+1:], u[i*n+i+1:]))) / u[i*n+i]
	}
}
