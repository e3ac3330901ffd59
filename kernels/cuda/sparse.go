//go:build gpu

package cuda

import (
	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

type packArgs struct {
	dst, whole, rows, keys cu.DevicePtr
	count, width, n        int
}

func (d *device) Sparse(dst, a, b kernels.Vec, width int) {
	d.enter()
	defer d.leave()
	if dst.Len() == 0 {
		return
	}
	exactly(a, kernels.Float64, a.Len())
	// Only the device knows how many entries there are, and it skips the terms past the last.
	rows := dst.Len() / width
	list := terms{source: sparseTerms, values: exactly(b, dst.DType(), b.Len()), rows: rows, count: (a.Len() - rows - 1) / 2, outer: 1, inner: width}
	d.fill(dst, 0)
	d.addTerms(dst, list, chunk*maxScratch/word, func(int, int) kernels.Vec { return a })
}

func (d *device) Pack(dst, whole kernels.Vec, p resident.Packing) bool {
	d.enter()
	defer d.leave()
	count, first := len(p.Rows), int(p.Starts[0])
	n := (int(p.Starts[count]) - first) / 2
	words := ceilDiv(count, 2)
	if p.Transposed {
		words += 2 * n
	}
	work := d.room(kernels.Float64, words)
	if work.Len() < words || n > mostSorted {
		return false
	}
	rows := work.Slice(0, ceilDiv(count, 2))
	d.uploadRows(rows, p.Rows)
	d.upload(dst.Slice(0, count+1), numeric.BytesOf(p.Starts))
	enqueue(d, packRowsTask, kernels.Float32, threads(n), packArgs{dst: d.out(dst), whole: d.in(whole), rows: d.in(rows), count: count, n: n})
	if p.Transposed {
		columns := func() positions { return positions{list: d.in(dst), mid: p.Width, start: first, step: 2} }
		keys := d.sort(columns, 0, work.Slice(words-2*n, words-n), work.Slice(words-n, words))
		enqueue(d, packColumnsTask, kernels.Float32, threads(max(n, p.Width+1)), packArgs{dst: d.out(dst), keys: d.in(keys), count: count, width: p.Width, n: n})
	}
	return true
}
