//go:build gpu

package cuda

import (
	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/kernels"
)

const (
	// Rows of more than longRow elements are cut into parts, if there are few of them. Each round
	// of the iteration is then a task, and every part sums the results of up to mostParts.
	longRow, mostParts = 16 << 10, 1024
	// The iteration is Newton's on a convex function, so a round at least quarters the excess of the
	// sum times the number of its terms. From the maximum less 1, both start below the row's length.
	// So this many are enough for 2³⁰ elements and 53 bits.
	thresholdRounds = 57
	roundWords      = 3
)

type thresholdArgs struct {
	dst         array
	x           cu.DevicePtr
	rows, width int
}

type roundArgs struct {
	dst                   array
	x, maxima, last, next cu.DevicePtr
	rows, width           int
	parts                 divisor
}

func (d *device) Threshold(dst, src kernels.Vec) {
	d.enter()
	defer d.leave()
	rows, width := dst.Len(), src.Len()/dst.Len()
	parts := min(rowParts(rows, width), mostParts)
	if width <= longRow || parts == 1 {
		enqueue(d, thresholdTask, src.DType(), threads(rows*warp), thresholdArgs{dst: d.outArray(dst), x: d.in(src), rows: rows, width: width})
		return
	}
	maxima := d.scratch(kernels.Float64, rows)
	d.reduceRows(kernels.Max, maxima, src, kernels.Vec{}, 1)
	var last kernels.Vec
	for round := 1; round <= thresholdRounds; round++ {
		next := d.scratch(kernels.Float64, rows*parts*roundWords)
		args := roundArgs{x: d.in(src), maxima: d.in(maxima), last: d.in(last), next: d.out(next), rows: rows, width: width, parts: by(parts)}
		if round == thresholdRounds {
			args.dst = d.outArray(dst)
		}
		enqueue(d, thresholdRoundTask, src.DType(), threads(rows*parts*warp), args)
		last = next
	}
}
