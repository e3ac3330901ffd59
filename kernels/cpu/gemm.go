package cpu

import (
	"fmt"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu/internal/simd"
)

const (
	// flopsPerElement converts multiply-adds to the unit of grain.
	flopsPerElement = 8
	// smallResult is the most elements in a result whose product is cut along
	// its depth. A weight gradient has this shape, and the cut keeps each
	// thread on the batch rows that it already has in cache.
	smallResult = 16 << 10
	// leastWork is the fewest multiply-adds that repay looking for zeros, or for other threads.
	leastWork = 64 << 10
)

// result is where a product goes, and what is done to it on the way, as
// simd.Finish has it. add and mask have c's layout.
type result[T kernels.Float] struct {
	c, add, bias, mask []T
	stride             int
	alpha, beta        T
	rectify            bool
	// If upper is set, only the elements (i, j) with i ≤ j + lead are needed.
	upper bool
	lead  int
}

// rowsNeeded returns how many of a product's rows matter to its first columns.
func (r *result[T]) rowsNeeded(rows, columns int) int {
	if r.upper {
		return min(rows, ceilDiv(max(0, columns+r.lead), simd.TileRows)*simd.TileRows)
	}
	return rows
}

// at returns the part of r that starts at (i, j).
func (r result[T]) at(i, j int) result[T] {
	from := func(s []T, i int) []T { return s[min(i, len(s)):] }
	at := i*r.stride + j
	r.c, r.add, r.bias, r.mask = r.c[at:], from(r.add, at), from(r.bias, j), from(r.mask, at)
	return r
}

// slab returns r for one of several blocks of the depth.
func (r result[T]) slab(first, last bool) result[T] {
	if !first {
		r.add, r.beta = r.c, 1
	}
	if !last {
		r.bias, r.mask, r.rectify = nil, nil, false
	}
	return r
}

// store finishes a matrix of sums into r. They may lie in r.c if r.add does not.
func (r result[T]) store(sums matrix[T]) {
	if len(r.bias)+len(r.mask) == 0 && !r.rectify {
		r.storeScaled(sums)
		return
	}
	for i := range sums.rows {
		for j, s := range sums.data[i*sums.rs:][:sums.cols] {
			at := i*r.stride + j
			r.c[at] = simd.Finish(s, at, j, r.alpha, r.beta, r.add, r.bias, r.mask, r.rectify)
		}
	}
}

// storeScaled is store with no epilogue. All of a product with few columns comes this way.
func (r result[T]) storeScaled(sums matrix[T]) {
	for i := range sums.rows {
		row := sums.data[i*sums.rs:][:sums.cols]
		c := r.c[i*r.stride:][:len(row)]
		if len(r.add) == 0 {
			for j, s := range row {
				c[j] = r.alpha * s
			}
			continue
		}
		add := r.add[i*r.stride:][:len(row)]
		for j, s := range row {
			c[j] = r.alpha*s + r.beta*add[j]
		}
	}
}

// tileAt computes some rows of the panel that starts at a column.
func (r *result[T]) tileAt(tile simd.Tile[T], column, rows int, a *matrix[T], b []T, ldb int) {
	from := func(s []T) []T { return s[min(column, len(s)):] }
	tile(rows, a.cols, 1, a.data, a.rs, a.cs, 0, b, ldb, r.c[column:], r.stride, r.alpha, r.beta, from(r.add), from(r.bias), from(r.mask), r.rectify)
}

func (r result[T]) tile(tile simd.Tile[T], a, b matrix[T]) { r.tileRuns(tile, a, b, 1, 0) }

// tileRuns takes as the left operand several copies of a's shape, side by side,
// that are jump apart in memory.
func (r result[T]) tileRuns(tile simd.Tile[T], a, b matrix[T], runs, jump int) {
	tile(a.rows, a.cols, runs, a.data, a.rs, a.cs, jump, b.data, b.rs, r.c, r.stride, r.alpha, r.beta, r.add, r.bias, r.mask, r.rectify)
}

func (k *typed[T]) gemm(c kernels.Vec, alpha float64, a, b kernels.Matrix, beta float64) {
	r := result[T]{c: numeric.Elements[T](c), alpha: T(alpha), beta: T(beta)}
	if beta != 0 {
		r.add = r.c
	}
	k.product(r, a, b)
}

// finishing returns the result for a matrix of the given width with an epilogue.
func finishing[T kernels.Float](c kernels.Vec, width int, e kernels.Epilogue) result[T] {
	return result[T]{
		c: numeric.Elements[T](c), add: optional[T](e.Add, c.Len()), bias: optional[T](e.Bias, width), mask: optional[T](e.Mask, c.Len()),
		stride: width, alpha: 1, beta: 1, rectify: e.Rectify,
	}
}

func (k *typed[T]) layer(c kernels.Vec, a, b kernels.Matrix, e kernels.Epilogue) {
	k.product(finishing[T](c, b.Cols, e), a, b)
}

func (k *typed[T]) product(r result[T], left, right kernels.Matrix) {
	m, n, depth := left.Rows, right.Cols, left.Cols
	if right.Rows != depth || len(r.c) != m*n {
		panic(fmt.Sprintf("cpu: product of %d×%d and %d×%d into %d elements", m, depth, right.Rows, n, len(r.c)))
	}
	r.stride = n
	job := gemmJob[T]{k: k, r: r, a: checked[T](left), b: checked[T](right)}
	switch {
	case m*n == 0:
	case depth == 0:
		zeros := k.scratch.borrow(n)
		clear(zeros)
		r.store(matrix[T]{data: zeros, rows: m, cols: n, rs: 0, cs: 1})
		k.scratch.giveBack(zeros)
	case min(m, n) == 1 || m*n <= smallResult && depth >= 2*max(m, n) && depth > blockDepth:
		job.runThin()
	case m*n*depth < leastWork || k.inTask && !job.skipsZeros():
		k.multiply(r, job.a, job.b)
	default:
		job.runWide()
	}
}

// gemmJob runs over a product's rows or columns, or sums over its depth.
type gemmJob[T kernels.Float] struct {
	k         *typed[T]
	r         result[T]
	a, b      matrix[T]
	byColumns bool
	sparse    bool
}

func (j *gemmJob[T]) skipsZeros() bool {
	m, n, depth := j.a.rows, j.b.cols, j.a.cols
	return j.k.SparseTiles[0] != nil && depth >= simd.SparseRun && n >= 4*j.k.Lanes && m*n*depth >= leastWork && j.a.mostlyZeros()
}

// runWide shares out the rows or the columns.
func (j gemmJob[T]) runWide() {
	k, m, n, depth := j.k, j.a.rows, j.b.cols, j.a.cols
	unit := k.panelWidth()
	j.sparse = j.skipsZeros()
	if j.sparse {
		unit = 8 * k.Lanes
	}
	j.byColumns = m < n && n >= 2*unit
	if j.byColumns {
		split(k, n, unit, ceilDiv(m*depth, flopsPerElement), j)
	} else {
		split(k, m, simd.TileRows, ceilDiv(k.padded(n)*depth, flopsPerElement), j)
	}
}

// runThin computes a vector, or a small matrix with a long depth. The kernels
// for those take only alpha and beta, so the rest of the result comes after.
func (j gemmJob[T]) runThin() {
	k, r, m, n, depth := j.k, j.r, j.a.rows, j.b.cols, j.a.cols
	beta := T(0)
	if len(r.add) > 0 {
		beta = r.beta
		if &r.add[0] != &r.c[0] {
			copy(r.c, r.add)
			j.r.add = r.c
		}
	}
	switch {
	case n == 1 && k.gemv(r.c, r.alpha, j.a, j.b, beta):
	case m == 1 && k.gemv(r.c, r.alpha, j.b.transposed(), j.a.transposed(), beta):
	case min(m, n) == 1:
		j.runWide()
		return
	default:
		sumParts(k, r.c, r.alpha, beta, cut{depth, 1, min(ceilDiv(depth, 4*blockDepth)*2, maxParts/4)}, j)
	}
	r.alpha, r.add = 1, nil
	if len(r.bias)+len(r.mask) > 0 || r.rectify {
		r.store(matrix[T]{data: r.c, rows: m, cols: n, rs: n, cs: 1})
	}
}

func (j gemmJob[T]) run(k *typed[T], from, to int) {
	j.k = k
	if j.byColumns {
		j.r, j.b = j.r.at(0, from), j.b.colRange(from, to)
	} else {
		j.r, j.a = j.r.at(from, 0), j.a.rowRange(from, to)
	}
	if j.sparse {
		done := j.k.multiplySparse(j.r, j.a, j.b)
		if done == j.b.cols {
			return
		}
		j.r, j.b = j.r.at(0, done), j.b.colRange(done, j.b.cols)
	}
	j.k.multiply(j.r, j.a, j.b)
}

func (j gemmJob[T]) sum(k *typed[T], sums []T, from, to int) {
	j.k = k
	j.k.multiply(result[T]{c: sums, stride: j.b.cols, alpha: 1}, j.a.colRange(from, to), j.b.rowRange(from, to))
}
