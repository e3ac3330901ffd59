//go:build gpu

package cuda

import (
	"fmt"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/kernels"
)

// A long reduction is cut into parts, which are then reduced in their turn. None of these numbers
// depends on the GPU, so rounding does not.
const (
	// A warp folds a row of up to wholeRow elements, and otherwise parts of at least rowPart.
	wholeRow, rowPart = 1024, 256
	// A block folds up to wholeColumn rows of a strip, and otherwise parts of at least columnPart.
	wholeColumn, columnPart = 256, 64
	// This many warps fill any GPU.
	mostWarps = 8192
)

// hypot is HYPOT in common.cuh.
const hypot kernels.Op = 255

type rowsArgs struct {
	dst             array
	x, y            cu.DevicePtr
	op, rows, width int
	parts           divisor
	alpha, scale    float64
}

type columnsArgs struct {
	dst, src              cu.DevicePtr
	op, outer, mid, inner int
	strips, parts         divisor
}

// rowParts returns how many warps share each of some rows.
func rowParts(rows, width int) int {
	if width <= wholeRow {
		return 1
	}
	return max(1, min(mostWarps/rows, width/rowPart))
}

// reduceRows folds each row of x into dst. With y, it sums the row times y, after
// scaling both.
func (d *device) reduceRows(op kernels.Op, dst, x, y kernels.Vec, scale float64) {
	d.foldRows(op, dst, x, y, 1, scale)
}

// foldRows is reduceRows with a factor on the results.
func (d *device) foldRows(op kernels.Op, dst, x, y kernels.Vec, alpha, scale float64) {
	rows, width := dst.Len(), x.Len()/dst.Len()
	to, parts := dst, rowParts(rows, width)
	if parts > 1 {
		to = d.scratch(kernels.Float64, rows*parts)
	}
	g := grid{threads: to.Len() * warp, light: width <= rowPart}
	if width < warp {
		g.threads = rows
	}
	enqueue(d, reduceRowsTask, x.DType(), g, rowsArgs{
		dst: d.outArray(to), x: d.in(x), y: d.in(y), op: int(op), rows: rows, width: width, parts: by(parts), alpha: alpha, scale: scale,
	})
	if parts > 1 {
		d.reduceRows(op, dst, to, kernels.Vec{}, 1)
	}
}

// reduceSize sets dst to x's sum of squares for float32, and for float64, where that could overflow,
// to its norm.
func (d *device) reduceSize(dst, x kernels.Vec) {
	if x.DType() == kernels.Float32 {
		d.reduceRows(kernels.Add, dst, x, x, 1)
	} else {
		d.reduceRows(hypot, dst, x, kernels.Vec{}, 1)
	}
}

func (d *device) Reduce(op kernels.Op, dst, src kernels.Vec, outer, mid, inner int) {
	if op != kernels.Add && op != kernels.Max || mid < 1 || dst.Len() != outer*inner || src.Len() != outer*mid*inner {
		panic(fmt.Sprintf("cuda: reduction %d of %d elements as %d×%d×%d into %d", op, src.Len(), outer, mid, inner, dst.Len()))
	}
	d.enter()
	defer d.leave()
	switch {
	case dst.Len() == 0:
	case inner == 1:
		d.reduceRows(op, dst, src, kernels.Vec{}, 1)
	default:
		d.reduceColumns(op, exactly(dst, src.DType(), dst.Len()), src, outer, inner)
	}
}

func (d *device) reduceColumns(op kernels.Op, dst, src kernels.Vec, outer, inner int) {
	dtype, mid, strips := src.DType(), src.Len()/dst.Len(), ceilDiv(inner, warp)
	to, parts := dst, 1
	if mid > wholeColumn {
		parts = max(1, min(maxScratch/dtype.Size()/dst.Len(), mostWarps/(outer*strips), mid/columnPart))
	}
	if parts > 1 {
		to = d.scratch(dtype, parts*dst.Len())
	}
	enqueue(d, reduceColumnsTask, dtype, grid{threads: outer * strips * parts * blockSize, shared: blockSize * dtype.Size()},
		columnsArgs{dst: d.out(to), src: d.in(src), op: int(op), outer: outer, mid: mid, inner: inner, strips: by(strips), parts: by(parts)})
	if parts > 1 {
		d.reduceColumns(op, dst, to, outer, inner)
	}
}
