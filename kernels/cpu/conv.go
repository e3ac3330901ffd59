package cpu

import "github.com/curvopt/curvopt/kernels"

// patchTile is about how many elements of patches are made at a time, so that
// they stay in the L2 cache.
const patchTile = 32 << 10

// convJob multiplies patches by other: it runs over pixels for Conv, and sums over
// them for ConvFilter.
type convJob[T kernels.Float] struct {
	k     *typed[T]
	w     kernels.Window
	x     []T
	other matrix[T]
	r     result[T]
}

func (k *typed[T]) conv(dst, x, filter kernels.Vec, w kernels.Window, e kernels.Epilogue) {
	width := filter.Len() / w.Patch()
	exactly[T](dst, w.Pixels()*width)
	job := convJob[T]{k: k, w: w, x: exactly[T](x, w.Inputs()), other: checked[T](filter.Matrix(w.Patch(), width)), r: finishing[T](dst, width, e)}
	switch fast, ok := job.winograd(); {
	case ok:
		fast.convolve()
	case job.goesByTaps():
		job.convolveByTaps()
	case job.isDirect():
		split(k, w.Images, 1, w.Y.Out*w.X.Out*ceilDiv(filter.Len(), flopsPerElement), directJob[T](job))
	default:
		split(k, w.Pixels(), blockRows, ceilDiv(filter.Len(), flopsPerElement), job)
	}
}

func (k *typed[T]) convFilter(dst, x, g kernels.Vec, w kernels.Window) {
	width := g.Len() / w.Pixels()
	job := convJob[T]{k: k, w: w, x: exactly[T](x, w.Inputs()), other: checked[T](g.Matrix(w.Pixels(), width))}
	if fast, ok := job.winograd(); ok {
		fast.filterGradient(exactly[T](dst, w.Patch()*width))
		return
	}
	if job.goesByTaps() {
		job.filterGradientByTaps(exactly[T](dst, w.Patch()*width))
		return
	}
	if job.isDirect() {
		sumParts(k, exactly[T](dst, w.Patch()*width), 1, 0, cut{w.Images, 1, min(w.Images, maxParts/4)}, directJob[T](job))
		return
	}
	parts := 1
	for parts < maxParts/4 && parts*2*blockDepth <= w.Pixels() {
		parts *= 2
	}
	sumParts(k, exactly[T](dst, w.Patch()*width), 1, 0, cut{w.Pixels(), 1, parts}, job)
}

// tile returns how many pixels' patches to make at a time.
func (j convJob[T]) tile() int { return max(2, min(5, patchTile/j.w.Patch()/blockRows)) * blockRows }

func (j convJob[T]) run(k *typed[T], from, to int) {
	j.k = k
	work := j.k.scratch.borrow(j.tile() * j.w.Patch())
	defer j.k.scratch.giveBack(work)
	for ; from < to; from += j.tile() {
		j.k.multiply(j.r.at(from, 0), j.patches(work, from, min(to, from+j.tile())), j.other)
	}
}

func (j convJob[T]) sum(k *typed[T], sums []T, from, to int) {
	j.k = k
	work := j.k.scratch.borrow(j.tile() * j.w.Patch())
	defer j.k.scratch.giveBack(work)
	r := result[T]{c: sums, stride: j.other.cols, alpha: 1, beta: 1}
	for ; from < to; from += j.tile() {
		end := min(to, from+j.tile())
		j.k.multiply(r, j.patches(work, from, end).transposed(), j.other.rowRange(from, end))
		r.add = sums
	}
}

// patches writes a row to dst for each of some output pixels.
func (j convJob[T]) patches(dst []T, from, to int) matrix[T] {
	w, patch := &j.w, j.w.Patch()
	line, width := w.X.In*w.Channels, w.X.Taps*w.Channels
	for at := from; at < to; {
		row, first := at/w.X.Out, at%w.X.Out
		count := min(to-at, w.X.Out-first)
		for tap := range w.Y.Taps {
			var src []T
			if y := w.Y.Source(row%w.Y.Out, tap); y >= 0 {
				src = j.x[(row/w.Y.Out*w.Y.In+y)*line:][:line]
			}
			j.patchRows(dst[(at-from)*patch+tap*width:], src, first, count)
		}
		at += count
	}
	return matrix[T]{data: dst, rows: to - from, cols: patch, rs: patch, cs: 1}
}

// patchRows copies one row of taps from a line of the image, or zeros if it is
// nil, to the patches of count pixels.
func (j convJob[T]) patchRows(dst, line []T, first, count int) {
	x, channels, patch := j.w.X, j.w.Channels, j.w.Patch()
	for i := range count {
		if start, width := ((first+i)*x.Stride-x.Pad)*channels, x.Taps*channels; x.Dilation == 1 && x.Spread == 1 && start >= 0 && start+width <= len(line) {
			copy(dst[i*patch:][:width], line[start:])
			continue
		}
		for tap := range x.Taps {
			if cell, at := dst[i*patch+tap*channels:][:channels], x.Source(first+i, tap); line != nil && at >= 0 {
				copy(cell, line[at*channels:])
			} else {
				clear(cell)
			}
		}
	}
}
