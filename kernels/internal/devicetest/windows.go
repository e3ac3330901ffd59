package devicetest

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/kernels"
)

func axis(in, taps, stride, dilation, pad int) kernels.Axis {
	return kernels.Axis{In: in, Out: (in+2*pad-dilation*(taps-1)-1)/stride + 1, Taps: taps, Stride: stride, Dilation: dilation, Spread: 1, Pad: pad}
}

// taps visits every element that a window reads, from the definition.
func taps(w kernels.Window, visit func(pixel, tap, channel, source int)) {
	source := func(a kernels.Axis, out, tap int) (int, bool) {
		at := out*a.Stride + tap*a.Dilation - a.Pad
		return at / a.Spread, at >= 0 && at%a.Spread == 0 && at/a.Spread < a.In
	}
	for pixel := range w.Pixels() {
		for tap := range w.Y.Taps * w.X.Taps {
			y, okY := source(w.Y, pixel/w.X.Out%w.Y.Out, tap/w.X.Taps)
			x, okX := source(w.X, pixel%w.X.Out, tap%w.X.Taps)
			for c := 0; okY && okX && c < w.Channels; c++ {
				visit(pixel, tap, c, ((pixel/w.X.Out/w.Y.Out*w.Y.In+y)*w.X.In+x)*w.Channels+c)
			}
		}
	}
}

func windows(f *fixture) {
	strided := kernels.Window{Images: 2, Channels: 5, Y: axis(9, 3, 2, 2, 1), X: axis(8, 2, 3, 1, 0)}
	for _, w := range []kernels.Window{
		strided, strided.T(),
		{Images: 1, Channels: 1, Y: axis(1, 1, 1, 1, 0), X: axis(4, 4, 1, 1, 0)},
		{Images: 3, Channels: 17, Y: axis(6, 2, 2, 1, 0), X: axis(7, 2, 2, 1, 0)},
		{Images: 9, Channels: 33, Y: axis(20, 3, 1, 1, 1), X: axis(21, 3, 1, 1, 1)},
	} {
		xs := f.random(w.Inputs())
		convolution(f, w, xs, 19, 1)
		convolution(f, w, xs, 16*(1+w.Images%5), 1)
		if w.X.Spread == 1 {
			pooling(f, w, xs)
		}
	}
	// Winograd's algorithm takes these, which have each padding, ragged tiles and several panels.
	for _, w := range []kernels.Window{
		{Images: 3, Channels: 16, Y: axis(8, 3, 1, 1, 1), X: axis(16, 3, 1, 1, 1)},
		{Images: 5, Channels: 32, Y: axis(9, 3, 1, 1, 0), X: axis(9, 3, 1, 1, 2)},
		{Images: 53, Channels: 16, Y: axis(1, 3, 1, 1, 2), X: axis(5, 3, 1, 1, 0)},
	} {
		convolution(f, w, f.random(w.Inputs()), 80, 8)
	}
	// These are the gradients of strided convolutions.
	for _, w := range []kernels.Window{
		{Images: 19, Channels: 16, Y: axis(7, 3, 2, 1, 1), X: axis(8, 3, 2, 2, 1)},
		{Images: 2, Channels: 17, Y: axis(5, 1, 2, 1, 0), X: axis(6, 2, 3, 1, 1)},
	} {
		convolution(f, w.T(), f.random(w.T().Inputs()), 19, 1)
	}
	// This has a large filter. Its first and last taps meet no pixel, and its middle one more than a block.
	large := kernels.Window{Images: 260, Channels: 90, Y: axis(1, 3, 1, 1, 1), X: axis(3, 3, 2, 1, 1)}
	convolution(f, large, f.random(large.Inputs()), 163, 1)
	// A GPU reads these in place. The first has enough tiles for that in the result, and the second in the filter's gradient.
	for _, c := range []struct {
		w     kernels.Window
		width int
	}{
		{kernels.Window{Images: 37, Channels: 4, Y: axis(11, 3, 2, 2, 1), X: axis(10, 2, 3, 1, 1)}.T(), 68},
		{kernels.Window{Images: 35, Channels: 12, Y: axis(64, 4, 2, 1, 1), X: axis(17, 3, 1, 2, 1)}, 4},
	} {
		if f.dtype == kernels.Float32 {
			convolution(f, c.w, f.random(c.w.Inputs()), c.width, 1)
		}
	}
	// A GPU shares a large window among threads.
	for _, w := range []kernels.Window{
		{Images: 2, Channels: 3, Y: axis(41, 40, 1, 1, 0), X: axis(30, 30, 1, 1, 1)},
		{Images: 1, Channels: 2, Y: axis(2, 2, 1, 1, 0), X: axis(1400, 700, 700, 1, 0)},
	} {
		pooling(f, w, f.random(w.Inputs()))
	}
}

// convolution allows so many rounding errors for each term of a sum.
func convolution(f *fixture, w kernels.Window, xs []float64, width int, ulps float64) {
	patches := mat.NewDense(w.Pixels(), w.Patch(), nil)
	taps(w, func(pixel, tap, c, source int) { patches.Set(pixel, tap*w.Channels+c, xs[source]) })
	filter, g := f.random(w.Patch()*width), f.random(w.Pixels()*width)
	var forward, backward mat.Dense
	forward.Mul(patches, mat.NewDense(w.Patch(), width, filter))
	backward.Mul(patches.T(), mat.NewDense(w.Pixels(), width, g))

	x, dst, dstFilter := f.upload(xs), f.upload(nans(len(g))), f.upload(nans(len(filter)))
	f.d.Conv(dst, x, f.upload(filter), w, kernels.Epilogue{Add: f.upload(g)})
	f.d.ConvFilter(dstFilter, x, f.upload(g), w)
	f.expect(fmt.Sprint("Conv ", w), dst, floats.AddTo(nans(len(g)), forward.RawMatrix().Data, g), ulps*float64(8+w.Patch()))
	bias, want := f.random(width), forward.RawMatrix().Data
	for i := range want {
		want[i] = max(0, want[i]+bias[i%width]) * max(0, math.Copysign(1, g[i]))
	}
	f.d.Conv(dst, x, f.upload(filter), w, kernels.Epilogue{Bias: f.upload(bias), Rectify: true, Mask: f.upload(g)})
	f.expect(fmt.Sprint("Conv's epilogue ", w), dst, want, ulps*float64(8+w.Patch()))
	f.expect(fmt.Sprint("ConvFilter ", w), dstFilter, backward.RawMatrix().Data, ulps*float64(8+w.Pixels()))
}

func pooling(f *fixture, w kernels.Window, xs []float64) {
	n := w.Pixels() * w.Channels
	for i := range xs {
		xs[i] = math.Round(xs[i]) // for ties
	}
	maxima, choices, sums, gs := nans(n), nans(n), make([]float64, n), f.random(n)
	taps(w, func(pixel, tap, c, source int) {
		at := pixel*w.Channels + c
		sums[at] += xs[source]
		if !(xs[source] <= maxima[at]) {
			maxima[at], choices[at] = xs[source], float64(tap)
		}
	})
	chosen, spread := make([]float64, len(xs)), make([]float64, len(xs))
	taps(w, func(pixel, tap, c, source int) {
		at := pixel*w.Channels + c
		spread[source] += gs[at]
		if choices[at] == float64(tap) {
			chosen[source] += gs[at]
		}
	})

	x, g, small, choice, large := f.upload(xs), f.upload(gs), f.upload(nans(n)), f.upload(nans(n)), f.upload(nans(len(xs)))
	f.d.MaxPool(kernels.Vec{}, choice, x, w)
	f.expect("MaxPool's choice", choice, choices, 0)
	f.d.Pool(small, x, choice, w)
	f.expect("Pool by choice", small, maxima, 0)
	f.d.Pool(small, x, kernels.Vec{}, w)
	f.expect("Pool", small, sums, 0)
	f.d.MaxPool(small, choice, x, w)
	f.expect("MaxPool", small, maxima, 0)
	f.d.Unpool(large, g, choice, w)
	f.expect("Unpool by choice", large, chosen, 10)
	f.d.Unpool(large, g, kernels.Vec{}, w)
	f.expect("Unpool", large, spread, 10)
}
