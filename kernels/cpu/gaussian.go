package cpu

import (
	"fmt"
	"unsafe"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu/internal/simd"
)

// normalsRun is how many numbers are made at a time, so that the generator's
// passes over them, and their use, meet in the L1 cache.
const normalsRun = 32 * simd.NormalBlock

// generator reads runs of a stream's matrix on one thread.
type generator[T kernels.Float] struct {
	k      *typed[T]
	stream kernels.Stream
	work   []T // a run as T, a run as float32, and a simd.Position
}

func (k *typed[T]) generator(stream kernels.Stream) generator[T] {
	return generator[T]{k, stream, k.scratch.borrow(2*normalsRun + int(unsafe.Sizeof(simd.Position{})))}
}

func (g generator[T]) close() { g.k.scratch.giveBack(g.work) }

// run returns between 1 and limit numbers from (row, col) on. They are valid
// until the next call.
func (g generator[T]) run(row, col, limit int) []T {
	skip := col % simd.NormalBlock
	n := min(limit, normalsRun-skip)
	singles := g.generate(g.work[normalsRun:], ceilDiv(skip+n, simd.NormalBlock)*simd.NormalBlock, row, col)
	if unsafe.Sizeof(T(0)) == 4 {
		return g.work[normalsRun+skip:][:n]
	}
	convert(g.work[:n], singles[skip:], 1)
	return g.work[:n]
}

// fill writes numbers from (row, col) on to the start of dst, and returns how
// many. Whole blocks of float32 are made in place.
func (g generator[T]) fill(dst []T, row, col int) int {
	n := min(len(dst), normalsRun) &^ (simd.NormalBlock - 1)
	if unsafe.Sizeof(T(0)) != 4 || col%simd.NormalBlock != 0 || n == 0 {
		return copy(dst, g.run(row, col, len(dst)))
	}
	g.generate(dst, n, row, col)
	return n
}

// generate writes n float32 numbers over the start of dst, from the block that
// holds (row, col).
func (g generator[T]) generate(dst []T, n, row, col int) []float32 {
	singles := unsafe.Slice((*float32)(unsafe.Pointer(&dst[0])), n)
	position := (*simd.Position)(unsafe.Pointer(&g.work[2*normalsRun]))
	position.Seek(g.stream, row, col/simd.NormalBlock)
	g.k.normals(singles, position)
	return singles
}

func (k *typed[T]) gaussian(dst kernels.Vec, cols int, stream kernels.Stream, row, col int) {
	if cols < 1 || dst.Len()%cols != 0 || min(row, col) < 0 {
		panic(fmt.Sprintf("cpu: Gaussian tile of %d elements and %d columns at (%d, %d)", dst.Len(), cols, row, col))
	}
	split(k, dst.Len(), cacheLine, 4, gaussianJob[T]{stream: stream, dst: numeric.Elements[T](dst), cols: cols, row: row, col: col})
}

type gaussianJob[T kernels.Float] struct {
	stream         kernels.Stream
	dst            []T
	cols, row, col int
}

func (j gaussianJob[T]) run(k *typed[T], from, to int) {
	g := k.generator(j.stream)
	defer g.close()
	for from < to {
		row, col := from/j.cols, from%j.cols
		from += g.fill(j.dst[from:][:min(to-from, j.cols-col)], j.row+row, j.col+col)
	}
}

// sketchJob sums over a sketch's columns to project long, or runs over them to
// lift short into it.
type sketchJob[T kernels.Float] struct {
	stream      kernels.Stream
	long, short []T
	alpha       T
}

func (k *typed[T]) project(dst kernels.Vec, alpha float64, stream kernels.Stream, x kernels.Vec) {
	parts := max(1, min(maxParts, x.Len()/normalsRun))
	job := sketchJob[T]{stream: stream, long: numeric.Elements[T](x)}
	sumParts(k, numeric.Elements[T](dst), T(alpha), 0, cut{x.Len(), simd.NormalBlock, parts}, job)
}

func (j sketchJob[T]) sum(k *typed[T], sums []T, from, to int) {
	g := k.generator(j.stream)
	defer g.close()
	clear(sums)
	for ; from < to; from += normalsRun {
		for i := range sums {
			sums[i] += T(k.Dot(g.run(i, from, to-from), j.long[from:]))
		}
	}
}

func (k *typed[T]) lift(dst kernels.Vec, alpha float64, stream kernels.Stream, y kernels.Vec) {
	split(k, dst.Len(), simd.NormalBlock, 4*y.Len(), sketchJob[T]{stream: stream, long: numeric.Elements[T](dst), short: numeric.Elements[T](y), alpha: T(alpha)})
}

func (j sketchJob[T]) run(k *typed[T], from, to int) {
	g := k.generator(j.stream)
	defer g.close()
	for ; from < to; from += normalsRun {
		block := j.long[from:min(to, from+normalsRun)]
		clear(block)
		for i, weight := range j.short {
			k.Axpby(block, g.run(i, from, len(block)), block, j.alpha*weight, 1)
		}
	}
}
