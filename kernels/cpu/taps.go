package cpu

import "github.com/curvopt/curvopt/kernels"

// Patches are a poor way to convolve in two cases. In the gradient of a strided convolution, most of a patch is
// the zeros between pixels. In the last layers of a network, much of it is padding, and the filter is too large
// for the cache. So there each tap takes its turn, and multiplies just the pixels that it meets.
const (
	largeFilter = 128 << 10
	// pairsAtOnce is about how many pixels meet a tap in one product.
	pairsAtOnce = 512
)

func (j convJob[T]) goesByTaps() bool {
	w := &j.w
	return min(w.Channels, j.other.cols) >= j.k.Lanes && (w.Y.Spread*w.X.Spread > 1 || w.Patch()*j.other.cols >= largeFilter)
}

// reached returns the inputs and outputs that a tap joins, which are evenly spaced.
func reached(a kernels.Axis, tap int) (p pairs) {
	for out := range a.Out {
		in := a.Source(out, tap)
		switch {
		case in < 0:
			continue
		case p.n == 0:
			p.first = [2]int{in, out}
		case p.n == 1:
			p.step = [2]int{in - p.first[0], out - p.first[1]}
		}
		p.n++
	}
	return p
}

// pairs is the positions along one axis that a tap joins. Each array has an input's and an output's.
type pairs struct {
	n           int
	first, step [2]int
}

const inputSide, outputSide = 0, 1

// tapJob moves some of a tap's pixels between images and the rows of a matrix. It runs over those rows.
type tapJob[T kernels.Float] struct {
	y, x          pairs
	first         int // of the tap's pairs
	side          int // inputSide or outputSide
	height, width int
	images        []T
	rows          matrix[T]
	adds          bool // the rows to the images, or else it copies them from there
}

func (j tapJob[T]) run(k *typed[T], from, to int) {
	for i := from; i < to; i++ {
		pair, channels := j.first+i, j.rows.cols
		y, x := j.y.first[j.side]+pair/j.x.n%j.y.n*j.y.step[j.side], j.x.first[j.side]+pair%j.x.n*j.x.step[j.side]
		pixel := j.images[((pair/j.x.n/j.y.n*j.height+y)*j.width+x)*channels:][:channels]
		if row := j.rows.data[i*channels:][:channels]; j.adds {
			k.Ops[kernels.Add](pixel, pixel, row)
		} else {
			copy(row, pixel)
		}
	}
}

// eachTap passes use a block of a tap's input pixels, and the job that moves its outputs.
func (j convJob[T]) eachTap(use func(tap int, x matrix[T], out tapJob[T])) {
	w, width := &j.w, j.other.cols
	work := j.k.scratch.borrow(pairsAtOnce * (w.Channels + width))
	defer j.k.scratch.giveBack(work)
	for tap := range w.Y.Taps * w.X.Taps {
		y, x := reached(w.Y, tap/w.X.Taps), reached(w.X, tap%w.X.Taps)
		blocks := cut{w.Images * y.n * x.n, 1, ceilDiv(w.Images*y.n*x.n, pairsAtOnce)}
		for i := range blocks.parts {
			from, to := blocks.part(i)
			in := tapJob[T]{y: y, x: x, first: from, side: inputSide, height: w.Y.In, width: w.X.In, images: j.x}
			in.rows = matrix[T]{data: work, rows: to - from, cols: w.Channels, rs: w.Channels, cs: 1}
			out := tapJob[T]{y: y, x: x, first: from, side: outputSide, height: w.Y.Out, width: w.X.Out}
			out.rows = matrix[T]{data: work[pairsAtOnce*w.Channels:], rows: to - from, cols: width, rs: width, cs: 1}
			split(j.k, to-from, 1, w.Channels, in)
			use(tap, in.rows, out)
		}
	}
}

func (j convJob[T]) convolveByTaps() {
	k, channels, width := j.k, j.w.Channels, j.other.cols
	split(k, len(j.r.c), cacheLine, 1, fillJob[T]{dst: j.r.c})
	j.eachTap(func(tap int, x matrix[T], out tapJob[T]) {
		gemmJob[T]{k: k, r: result[T]{c: out.rows.data, stride: width, alpha: 1}, a: x, b: j.other.rowRange(tap*channels, (tap+1)*channels)}.runWide()
		out.images, out.adds = j.r.c, true
		split(k, x.rows, 1, width, out)
	})
	split(k, j.w.Pixels(), 1, width, finishJob[T](j.r))
}

// finishJob runs over the rows of a result, and applies its epilogue.
type finishJob[T kernels.Float] result[T]

func (j finishJob[T]) run(k *typed[T], from, to int) {
	r := result[T](j).at(from, 0)
	r.c = r.c[:(to-from)*r.stride]
	k.finish(r)
}

func (j convJob[T]) filterGradientByTaps(dst []T) {
	k, w, width := j.k, &j.w, j.other.cols
	size, done := w.Channels*width, 0
	j.eachTap(func(tap int, x matrix[T], out tapJob[T]) {
		clear(dst[min(done, tap)*size : tap*size]) // those taps meet no pixel
		out.images, done = j.other.data, tap+1
		split(k, x.rows, 1, width, out)
		r := result[T]{c: dst[tap*size:], stride: width, alpha: 1}
		gemmJob[T]{k: k, r: r.slab(out.first == 0, false), a: x.transposed(), b: out.rows}.runWide()
	})
	clear(dst[done*size:])
}
