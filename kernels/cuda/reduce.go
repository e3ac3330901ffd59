//go:build gpu

package cuda

import (
	"fmt"
	"math"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

const (
	// partLength is the least that a warp folds, and maxTasks about the most warps
	// that share a reduction. Neither depends on the GPU, so rounding does not.
	partLength = 1024
	maxTasks   = 4096
)

// hypot is HYPOT in common.cuh.
const hypot kernels.Op = 255

type rowsArgs struct {
	dst                    array
	x, y                   cu.DevicePtr
	op, rows, width, parts int
	alpha, scale           float64
}

type columnsArgs struct {
	dst, src                     cu.DevicePtr
	op, outer, mid, inner, parts int
}

func partsFor(tasks, length int) int { return max(1, min(maxTasks/tasks, length/partLength)) }

// reduceRows folds each row of x into dst. With y, it sums the row times y, after
// scaling both.
func (d *device) reduceRows(op kernels.Op, dst, x, y kernels.Vec, scale float64) {
	rows := dst.Len()
	args := rowsArgs{x: d.address(x), y: d.address(y), op: int(op), rows: rows, width: x.Len() / rows, alpha: 1, scale: scale}
	to := dst
	args.parts = partsFor(rows, args.width)
	if args.parts > 1 {
		to = d.buffer(partsBuffer, kernels.Float64, rows*args.parts)
	}
	args.dst = d.array(to)
	launch(d, "reduce_rows", x.DType(), threads(to.Len()*warp), &args)
	if args.parts > 1 {
		d.foldParts(op, dst, 1, to)
	}
}

// foldParts sets dst to alpha times the fold of each row of parts.
func (d *device) foldParts(op kernels.Op, dst kernels.Vec, alpha float64, parts kernels.Vec) {
	launch(d, "reduce_rows", kernels.Float64, threads(dst.Len()*warp), &rowsArgs{
		dst: d.array(dst), x: d.address(parts), op: int(op), rows: dst.Len(), width: parts.Len() / dst.Len(), parts: 1, alpha: alpha,
	})
}

func (d *device) Reduce(op kernels.Op, dst, src kernels.Vec, outer, mid, inner int) {
	if op != kernels.Add && op != kernels.Max || mid < 1 || dst.Len() != outer*inner || src.Len() != outer*mid*inner {
		panic(fmt.Sprintf("cuda: reduction %d of %d elements as %d×%d×%d into %d", op, src.Len(), outer, mid, inner, dst.Len()))
	}
	d.enter()
	defer d.leave()
	if dst.Len() == 0 {
		return
	}
	if inner == 1 {
		d.reduceRows(op, dst, src, kernels.Vec{}, 1)
		return
	}
	strips := outer * ceilDiv(inner, warp)
	fold := func(dst, src kernels.Vec, mid, parts int) {
		launch(d, "reduce_columns", src.DType(), grid{strips * parts * blockSize, blockSize * src.DType().Size()},
			&columnsArgs{d.exactly(dst, src.DType(), outer*parts*inner), d.address(src), int(op), outer, mid, inner, parts})
	}
	if parts := partsFor(strips, mid*warp/(blockSize/warp)); parts > 1 {
		partial := d.buffer(partsBuffer, src.DType(), outer*parts*inner)
		fold(partial, src, mid, parts)
		src, mid = partial, parts
	}
	fold(dst, src, mid, 1)
}

func (d *device) Threshold(dst, src kernels.Vec) {
	d.enter()
	defer d.leave()
	rows := dst.Len()
	launch(d, "threshold", src.DType(), threads(rows*warp), &rowsArgs{dst: d.array(dst), x: d.address(src), rows: rows, width: src.Len() / rows})
}

// dot returns (scale·x)ᵀ(scale·y), or NaN after a failure.
func (d *device) dot(x, y kernels.Vec, scale float64) float64 {
	if d.exactly(y, x.DType(), x.Len()) == 0 {
		return 0
	}
	result, host := d.buffer(scalarsBuffer, kernels.Float64, 1), []float64{math.NaN()}
	d.reduceRows(kernels.Add, result, x, y, scale)
	d.download(kernels.Host(host), result)
	return host[0]
}

func (d *device) Dot(x, y kernels.Vec) float64 {
	d.enter()
	defer d.leave()
	return d.dot(x, y, 1)
}

func (d *device) Norm(x kernels.Vec) float64 {
	d.enter()
	defer d.leave()
	return numeric.Norm(x.DType(), func(scale float64) float64 { return d.dot(x, x, scale) })
}
