package cpu

import "github.com/curvopt/curvopt/kernels"

// directJob is a convJob over images that makes no patches. In a padded copy of
// an image, a patch is one run of adjacent elements for each row of taps, and the
// tiles read those in place.
type directJob[T kernels.Float] convJob[T]

func (j convJob[T]) isDirect() bool { return j.w.X.Dilation == 1 && j.other.cols%j.k.Lanes == 0 }

// reach returns the length of the padded axis.
func reach(a kernels.Axis) int { return (a.Out-1)*a.Stride + (a.Taps-1)*a.Dilation + 1 }

// eachImage passes use a padded copy of each image, and its line's length.
func (j *directJob[T]) eachImage(from, to int, use func(image int, padded []T, line int)) {
	w := &j.w
	height, width, c := reach(w.Y), reach(w.X), w.Channels
	padded := j.k.scratch.borrow(height * width * c)
	defer j.k.scratch.giveBack(padded)
	clear(padded)
	for image := from; image < to; image++ {
		for y := range w.Y.In {
			row := y*w.Y.Spread + w.Y.Pad
			if row < 0 || row >= height {
				continue
			}
			dst, src := padded[row*width*c:][:width*c], j.x[(image*w.Y.In+y)*w.X.In*c:][:w.X.In*c]
			if w.X.Spread == 1 && w.X.Pad >= 0 && w.X.Pad < width {
				copy(dst[w.X.Pad*c:], src)
				continue
			}
			for x := range w.X.In {
				if col := x*w.X.Spread + w.X.Pad; col >= 0 && col < width {
					copy(dst[col*c:][:c], src[x*c:])
				}
			}
		}
		use(image, padded, width*c)
	}
}

func (j directJob[T]) run(k *typed[T], from, to int) {
	j.k = k
	w := &j.w
	j.eachImage(from, to, func(image int, padded []T, line int) {
		for y := range w.Y.Out {
			taps := matrix[T]{data: padded[y*w.Y.Stride*line:], rows: w.X.Out, cols: w.X.Taps * w.Channels, rs: w.X.Stride * w.Channels, cs: 1}
			j.k.multiplyInPlace(j.r.at((image*w.Y.Out+y)*w.X.Out, 0), taps, j.other, w.Y.Taps, w.Y.Dilation*line)
		}
	})
}

func (j directJob[T]) sum(k *typed[T], sums []T, from, to int) {
	j.k = k
	w, r := &j.w, result[T]{c: sums, stride: j.other.cols, alpha: 1, beta: 1}
	width := w.X.Taps * w.Channels
	lines := max(1, blockDepth/w.X.Out) // at a time, to keep their gradient in cache
	j.eachImage(from, to, func(image int, padded []T, line int) {
		for y := 0; y < w.Y.Out; y += lines {
			g := j.other.rowRange((image*w.Y.Out+y)*w.X.Out, j.other.rows)
			for tap := range w.Y.Taps {
				taps := matrix[T]{data: padded[(y*w.Y.Stride+tap*w.Y.Dilation)*line:], rows: width, cols: w.X.Out, rs: 1, cs: w.X.Stride * w.Channels}
				j.k.multiplyInPlace(r.at(tap*width, 0), taps, g, min(lines, w.Y.Out-y), w.Y.Stride*line)
			}
			r.add = sums
		}
	})
}
