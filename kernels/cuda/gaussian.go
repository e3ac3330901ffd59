//go:build gpu

package cuda

import (
	"fmt"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/kernels"
)

// liftPart is the least rows of the matrix that a thread takes, where several share a column.
const liftPart = 64

type gaussianArgs struct {
	dst                  cu.DevicePtr
	stream               kernels.Stream
	rows, cols, row, col int
	counters             divisor
}

type sketchArgs struct {
	dst, src          cu.DevicePtr
	stream            kernels.Stream
	first, rows, cols int
	parts, counters   divisor
	alpha             scalar
}

// counters returns how many counters make the first columns of a row.
func counters(cols int) int { return ceilDiv(cols, 64) * 16 }

func (d *device) Gaussian(dst kernels.Vec, cols int, stream kernels.Stream, row, col int) {
	if cols < 1 || dst.Len()%cols != 0 || min(row, col) < 0 {
		panic(fmt.Sprintf("cuda: Gaussian tile of %d elements and %d columns at (%d, %d)", dst.Len(), cols, row, col))
	}
	d.enter()
	defer d.leave()
	rows, each := dst.Len()/cols, counters(col%64+cols)
	enqueue(d, gaussianTask, dst.DType(), threads(rows*each),
		gaussianArgs{dst: d.out(dst), stream: stream, rows: rows, cols: cols, row: row, col: col, counters: by(each)})
}

func (d *device) Project(dst kernels.Vec, alpha float64, stream kernels.Stream, x kernels.Vec) {
	d.enter()
	defer d.leave()
	for first := 0; first < dst.Len(); first += mostWarps {
		rows := min(mostWarps, dst.Len()-first)
		parts := rowParts(rows, x.Len())
		partial := d.scratch(kernels.Float64, rows*parts)
		enqueue(d, projectTask, x.DType(), threads(partial.Len()*warp), sketchArgs{
			dst: d.out(partial), src: d.in(x), stream: stream, first: first, rows: rows, cols: x.Len(), parts: by(parts), counters: by(counters(x.Len())),
		})
		d.foldRows(kernels.Add, dst.Slice(first, first+rows), partial, kernels.Vec{}, alpha, 1)
	}
}

func (d *device) Lift(dst kernels.Vec, alpha float64, stream kernels.Stream, y kernels.Vec) {
	d.enter()
	defer d.leave()
	dtype, n := dst.DType(), dst.Len()
	if n == 0 {
		return
	}
	to, parts := dst, max(1, min(y.Len()/liftPart, maxScratch/dtype.Size()/n))
	if parts > 1 {
		to = d.scratch(dtype, parts*n)
	}
	enqueue(d, liftTask, dtype, threads(parts*counters(n)), sketchArgs{
		dst: d.out(to), src: d.in(exactly(y, dtype, y.Len())), stream: stream, rows: y.Len(), cols: n, parts: by(parts), counters: by(counters(n)), alpha: scalarOf(alpha),
	})
	if parts > 1 {
		d.reduceColumns(kernels.Add, dst, to, 1, n)
	}
}
