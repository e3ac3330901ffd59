package cpu

import "github.com/curvopt/curvopt/kernels"

// spreadJob is a convJob over images whose pixels are spread apart, as in the gradient of a strided convolution.
// Most of a patch would be the zeros between them. So each tap instead multiplies the input's own pixels, and
// the products are added where they belong.
type spreadJob[T kernels.Float] convJob[T]

// spreadPixels is about how many of the input's pixels meet a tap at a time.
const spreadPixels = 256

func (j convJob[T]) isSpread() bool {
	w := &j.w
	return w.Y.Spread*w.X.Spread > 1 && w.Y.Stride*w.X.Stride == 1 && min(w.Channels, j.other.cols) >= j.k.Lanes
}

// target returns the output at which a tap reads an input, or -1.
func target(a kernels.Axis, in, tap int) int {
	if at := in*a.Spread + a.Pad - tap*a.Dilation; at >= 0 && at < a.Out {
		return at
	}
	return -1
}

func (j spreadJob[T]) run(k *typed[T], from, to int) {
	w, outputs := &j.w, j.other.cols
	in, out := w.Y.In*w.X.In, w.Y.Out*w.X.Out
	images := max(1, spreadPixels/in)
	products := k.scratch.borrow(images * in * outputs)
	defer k.scratch.giveBack(products)
	for ; from < to; from += images {
		count := min(images, to-from)
		x := matrix[T]{data: j.x[from*in*w.Channels:], rows: count * in, cols: w.Channels, rs: w.Channels, cs: 1}
		r := j.r.at(from*out, 0)
		r.c = r.c[:count*out*outputs]
		clear(r.c)
		for tap := range w.Y.Taps * w.X.Taps {
			k.multiply(result[T]{c: products, stride: outputs, alpha: 1}, x, j.other.rowRange(tap*w.Channels, (tap+1)*w.Channels))
			for line := range count * w.Y.In {
				y := target(w.Y, line%w.Y.In, tap/w.X.Taps)
				for i := 0; i < w.X.In && y >= 0; i++ {
					if x := target(w.X, i, tap%w.X.Taps); x >= 0 {
						sum := r.c[((line/w.Y.In*w.Y.Out+y)*w.X.Out+x)*outputs:][:outputs]
						k.Ops[kernels.Add](sum, sum, products[(line*w.X.In+i)*outputs:])
					}
				}
			}
		}
		k.finish(r)
	}
}
