//go:build gpu

package cuda

import (
	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/kernels"
)

// pixelRun is PIXEL_RUN in window.cu.
const pixelRun = 16

// poolPart is the most taps that a thread takes while there are too few outputs to fill a GPU.
const poolPart = 64

// The values of Pooling in window.cu.
const (
	poolMaximum = iota
	poolSum
	poolChosen
	poolBackward
)

type axis struct {
	in, stride, pad             int
	out, taps, dilation, spread divisor
}

type window struct {
	channels divisor
	y, x     axis
}

type patchArgs struct {
	dst, src                        cu.DevicePtr
	w                               window
	columns                         divisor
	firstColumn, firstPixel, pixels int
}

type poolArgs struct {
	dst, src, choice, labels     cu.DevicePtr
	pooling, parts, partY, partX int
	n, partsX                    divisor
	w                            window
}

func windowOf(w kernels.Window) window {
	axisOf := func(a kernels.Axis) axis {
		return axis{in: a.In, stride: a.Stride, pad: a.Pad, out: by(a.Out), taps: by(a.Taps), dilation: by(a.Dilation), spread: by(a.Spread)}
	}
	return window{channels: by(w.Channels), y: axisOf(w.Y), x: axisOf(w.X)}
}

// patchTile is a block of the matrix of patches, which begins at the row top and the column left.
type patchTile struct {
	kernels.Matrix
	top, left int
}

// eachTile passes use the matrix of patches, in tiles as large as there is room for.
func (d *device) eachTile(x kernels.Vec, w kernels.Window, use func(patchTile)) {
	dtype, work := x.DType(), d.room(x.DType(), w.Pixels()*w.Patch())
	cols := max(1, min(w.Patch(), work.Len()))
	for top, rows := 0, work.Len()/cols; top < w.Pixels(); top += rows {
		for left := 0; left < w.Patch(); left += cols {
			t := patchTile{Matrix: work.Matrix(min(rows, w.Pixels()-top), min(cols, w.Patch()-left)), top: top, left: left}
			enqueue(d, patchesTask, dtype, threads(ceilDiv(t.Rows, pixelRun)*t.Cols), patchArgs{
				dst: d.out(t.Data), src: d.in(exactly(x, dtype, w.Inputs())), w: windowOf(w), columns: by(t.Cols), firstColumn: left, firstPixel: top, pixels: t.Rows,
			})
			use(t)
		}
	}
}

// someRows returns count rows of a row-major matrix, or nothing if it is empty.
func someRows(v kernels.Vec, width, first, count int) kernels.Matrix {
	if v.Len() == 0 {
		return kernels.Matrix{}
	}
	return v.Slice(first*width, v.Len()).Matrix(count, width)
}

func (d *device) convByPatches(dst, x, filter kernels.Vec, w kernels.Window, e kernels.Epilogue) {
	width := filter.Len() / w.Patch()
	d.eachTile(x, w, func(t patchTile) {
		rows := func(v kernels.Vec) kernels.Matrix { return someRows(v, width, t.top, t.Rows) }
		p := product{c: rows(dst), a: t.Matrix, b: someRows(filter, width, t.left, t.Cols), alpha: 1, beta: float64(min(t.left, 1))}
		if t.left+t.Cols == w.Patch() {
			p.e = kernels.Epilogue{Add: rows(e.Add).Data, Bias: e.Bias, Rectify: e.Rectify, Mask: rows(e.Mask).Data}
		}
		d.multiply(p)
	})
}

func (d *device) convFilterByPatches(dst, x, g kernels.Vec, w kernels.Window) {
	width := g.Len() / w.Pixels()
	d.eachTile(x, w, func(t patchTile) {
		d.multiply(product{c: someRows(dst, width, t.left, t.Cols), a: t.T(), b: someRows(g, width, t.top, t.Rows), alpha: 1, beta: float64(min(t.top, 1))})
	})
}

// pooling is one of the values of Pooling, and its operands. labels are the choices that made src.
type pooling struct {
	kind                     int
	dst, src, choice, labels kernels.Vec
}

func (d *device) pool(p pooling, w kernels.Window) {
	dtype, n := p.src.DType(), w.Pixels()*w.Channels
	if n == 0 {
		return
	}
	args := poolArgs{pooling: p.kind, parts: 1, partY: w.Y.Taps, partX: w.X.Taps, n: by(n), partsX: by(1), w: windowOf(w)}
	dst, choice := optional(p.dst, dtype, n), p.choice
	if p.kind == poolMaximum || p.kind == poolSum {
		args.split(maxScratch / dtype.Size() / n)
	}
	if args.parts > 1 {
		dst, choice = d.scratch(dtype, args.parts*n), d.scratch(dtype, args.parts*choice.Len())
	}
	args.dst, args.src, args.labels = d.out(dst), d.in(exactly(p.src, dtype, w.Inputs())), d.in(p.labels)
	args.choice = d.access(choice, p.kind == poolMaximum)
	enqueue(d, poolTask, dtype, threads(args.parts*n), args)
	if args.parts > 1 {
		one := kernels.Axis{In: 1, Out: 1, Taps: 1, Stride: 1, Dilation: 1, Spread: 1}
		all := one
		all.In, all.Taps = args.parts, args.parts
		p.src, p.labels = dst, choice
		d.pool(p, kernels.Window{Images: 1, Channels: n, Y: all, X: one})
	}
}

// split cuts a large window into at most so many parts. They keep the order of the taps, on which a
// tie for the maximum depends.
func (a *poolArgs) split(most int) {
	height, width := a.partY, a.partX
	parts := min(most, ceilDiv(height*width, poolPart))
	if parts <= 1 {
		return
	}
	a.partY, a.partX = ceilDiv(height, parts), ceilDiv(width, max(1, parts/height))
	a.partsX = by(ceilDiv(width, a.partX))
	a.parts = ceilDiv(height, a.partY) * a.partsX.value
}

func (d *device) MaxPool(dst, choice, x kernels.Vec, w kernels.Window) {
	d.enter()
	defer d.leave()
	d.pool(pooling{kind: poolMaximum, dst: dst, src: x, choice: exactly(choice, x.DType(), w.Pixels()*w.Channels)}, w)
}

func (d *device) Pool(dst, x, choice kernels.Vec, w kernels.Window) {
	d.enter()
	defer d.leave()
	p := pooling{kind: poolSum, dst: dst, src: x, choice: optional(choice, x.DType(), w.Pixels()*w.Channels)}
	if choice.Len() > 0 {
		p.kind = poolChosen
	}
	d.pool(p, w)
}

func (d *device) Unpool(dst, g, choice kernels.Vec, w kernels.Window) {
	d.enter()
	defer d.leave()
	d.pool(pooling{kind: poolBackward, dst: dst, src: g, choice: optional(choice, g.DType(), g.Len())}, w.T())
}
