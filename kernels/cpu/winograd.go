package cpu

import (
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu/internal/simd"
)

// Winograd's algorithm cuts the output of a 3×3 convolution into tiles of 4×4 pixels, and gets each from
// 36 products in place of 144. A strip is one row of an image's tiles.
const (
	tileSide, points = 4, 6
	planes           = points * points
	// fewestTiles repay the filter's transform. It takes twice as many if that does not fit the cache.
	fewestTiles = 24
	// blockElements is about how many elements of one plane's operands a block of strips has, so that
	// all the planes stay in the L2 cache.
	blockElements = 4 << 10
)

// filterTransform is G⊗G, which is 36×9.
func filterTransform[T kernels.Float]() matrix[T] {
	const a, b = simd.Near, simd.Far
	at := func(p, scale float64) [3]float64 { return [3]float64{1 / scale, p / scale, p * p / scale} }
	const atNear, atFar = 2 * a * a * (a*a - b*b), 2 * b * b * (b*b - a*a)
	g := [points][3]float64{at(0, a*a*b*b), at(a, atNear), at(-a, atNear), at(b, atFar), at(-b, atFar), {0, 0, 1}}
	m := matrix[T]{data: make([]T, planes*9), rows: planes, cols: 9, rs: 9, cs: 1}
	for i := range m.data {
		m.data[i] = T(g[i/9/points][i%9/3] * g[i/9%points][i%3])
	}
	return m
}

// winogradJob is a convJob over strips.
type winogradJob[T kernels.Float] struct {
	convJob[T]
	down, across int // tiles in an image
	filter       []T // for each plane, a matrix of channels × outputs in panels
}

// winograd reports whether the algorithm applies, and at least halves the products.
func (j convJob[T]) winograd() (_ winogradJob[T], ok bool) {
	w := &j.w
	job := winogradJob[T]{convJob: j, down: ceilDiv(w.Y.Out, tileSide), across: ceilDiv(w.X.Out, tileSide)}
	plain := func(a kernels.Axis) bool {
		return a.Taps == 3 && a.Stride == 1 && a.Dilation == 1 && a.Spread == 1 && a.Pad >= 0 && a.Pad <= 2 && a.Out == a.In+2*a.Pad-2
	}
	tiles, fewest := job.strips()*job.across, fewestTiles
	if j.goesByTaps() {
		fewest *= 2
	}
	return job, j.k.Winograd.Input != nil && plain(w.Y) && plain(w.X) && w.Channels%j.k.Lanes == 0 && j.other.cols%j.k.Lanes == 0 &&
		min(w.Channels, j.other.cols) >= 16 && tiles >= fewest && 2*planes*tiles <= 9*w.Pixels()
}

func (j *winogradJob[T]) strips() int { return j.w.Images * j.down }

func (j winogradJob[T]) convolve() {
	k, channels, outputs := j.k, j.w.Channels, j.other.cols
	size := channels * outputs
	work := k.scratch.borrow((planes + 9) * size)
	defer k.scratch.giveBack(work)
	for tap := range 9 {
		rows := j.other.rowRange(tap*channels, (tap+1)*channels)
		k.packPanels(work[(planes+tap)*size:], &rows)
	}
	j.filter = work[:planes*size]
	packed := matrix[T]{data: work[planes*size:], rows: 9, cols: size, rs: size, cs: 1}
	gemmJob[T]{k: k, r: result[T]{c: j.filter, stride: size, alpha: 1}, a: k.filterTransform, b: packed}.runWide()
	split(k, j.strips(), 1, j.across*planes*size/flopsPerElement, j)
}

func (j winogradJob[T]) filterGradient(dst []T) {
	parts := min(maxParts/4, j.strips(), max(2, j.strips()*j.across/128&^1))
	sumParts(j.k, dst, 1, 0, cut{j.strips(), 1, parts}, j)
}

// stripsInBlock prefers a number whose tiles are whole rows of a simd.Tile.
func (j *winogradJob[T]) stripsInBlock(fewest int) int {
	strips := ceilDiv(max(fewest, blockElements/(j.w.Channels+j.other.cols)), j.across)
	for strips*j.across%simd.TileRows != 0 && strips*j.across < 8*simd.TileRows {
		strips++
	}
	return strips
}

func (j winogradJob[T]) run(k *typed[T], from, to int) {
	j.k = k
	b := j.newBlock(j.stripsInBlock(4 * simd.TileRows))
	defer j.k.scratch.giveBack(b.memory)
	channels, outputs, width := j.w.Channels, j.other.cols, j.k.panelWidth()
	for ; from < to; from += b.strips {
		count := min(b.strips, to-from)
		for s := range count {
			j.transformInput(&b, s, from+s)
		}
		for plane := range planes {
			r, tiles := result[T]{c: b.outputs.at(plane, 0), stride: outputs, alpha: 1}, b.inputs.matrix(plane, count*j.across)
			for col := 0; col < outputs; col += width {
				cols := min(width, outputs-col)
				panel := matrix[T]{data: j.filter[(plane*outputs+col)*channels:], rows: channels, cols: cols, rs: cols, cs: 1}
				r.at(0, col).tile(j.k.Tiles[cols/j.k.Lanes-1], tiles, panel)
			}
		}
		for s := range count {
			j.transformOutput(&b, s, from+s)
		}
	}
}

// sum is the transpose of the convolution in its filter: the planes' products are summed over the tiles.
func (j winogradJob[T]) sum(k *typed[T], sums []T, from, to int) {
	j.k = k
	b := j.newBlock(j.stripsInBlock(8 * simd.TileRows))
	defer j.k.scratch.giveBack(b.memory)
	size := j.w.Channels * j.other.cols
	totals := j.k.scratch.borrow(planes * size)
	defer j.k.scratch.giveBack(totals)
	for first := from; first < to; first += b.strips {
		count := min(b.strips, to-first)
		for s := range count {
			j.transformInput(&b, s, first+s)
			j.transformGradient(&b, s, first+s)
		}
		for plane := range planes {
			r := result[T]{c: totals[plane*size:], stride: j.other.cols, alpha: 1}.slab(first == from, false)
			j.k.multiplyInPlace(r, b.inputs.matrix(plane, count*j.across).transposed(), b.outputs.matrix(plane, count*j.across), 1, 0)
		}
	}
	j.k.multiply(result[T]{c: sums, stride: size, alpha: 1}, j.k.filterTransform.transposed(), matrix[T]{data: totals, rows: planes, cols: size, rs: size, cs: 1})
}
