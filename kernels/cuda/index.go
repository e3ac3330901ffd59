//go:build gpu

package cuda

import (
	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/kernels"
)

type positions struct {
	list             cu.DevicePtr
	mid, start, step int
}

type indexArgs struct {
	whole, part  cu.DevicePtr
	positions    positions
	inner, count divisor
	n            int
}

func (d *device) positions(x kernels.Index) positions {
	if x.List.Len() > 0 {
		x.Start, x.Step = 0, 1
	}
	return positions{list: d.in(optional(x.List, kernels.Float64, x.Count)), mid: x.Mid, start: x.Start, step: x.Step}
}

func checkIndex(whole, part kernels.Vec, x kernels.Index) {
	exactly(whole, whole.DType(), x.Outer*x.Mid*x.Inner)
	exactly(part, whole.DType(), x.Outer*x.Count*x.Inner)
}

func (d *device) Take(dst, src kernels.Vec, x kernels.Index) {
	checkIndex(src, dst, x)
	d.enter()
	defer d.leave()
	enqueue(d, takeTask, dst.DType(), threads(dst.Len()),
		indexArgs{whole: d.in(src), part: d.out(dst), positions: d.positions(x), inner: by(x.Inner), count: by(x.Count), n: dst.Len()})
}

func (d *device) Put(dst, src kernels.Vec, x kernels.Index) {
	checkIndex(dst, src, x)
	d.enter()
	defer d.leave()
	if x.List.Len() == 0 && x.Step != 0 || x.Count == 1 || src.Len() == 0 {
		enqueue(d, putTask, dst.DType(), threads(src.Len()),
			indexArgs{whole: d.out(dst), part: d.in(src), positions: d.positions(x), inner: by(x.Inner), count: by(x.Count), n: src.Len()})
		return
	}
	list := terms{source: sortedTerms, values: src, rows: x.Mid, count: x.Count, outer: x.Outer, inner: x.Inner}
	d.addTerms(dst, list, maxScratch/word, func(first, n int) kernels.Vec {
		return d.sort(func() positions { return d.positions(x) }, first, d.scratch(kernels.Float64, n), d.scratch(kernels.Float64, n))
	})
}
