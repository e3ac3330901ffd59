package cpu

import (
	"fmt"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// layer is the operands of a 3×3 convolution that keeps the images' size.
type layer struct {
	w                     kernels.Window
	x, filter, g, y, grad kernels.Vec
}

func newLayer(d kernels.Device, dtype kernels.DType, images, side, in, out int) layer {
	a := kernels.Axis{In: side, Out: side, Taps: 3, Stride: 1, Dilation: 1, Spread: 1, Pad: 1}
	w := kernels.Window{Images: images, Channels: in, Y: a, X: a}
	normals := func(step uint64, n int) kernels.Vec {
		v, _ := d.Alloc(dtype, n)
		d.Gaussian(v, n, kernels.Stream{Step: step}, 0, 0)
		return v
	}
	return layer{w: w, x: normals(1, w.Inputs()), filter: normals(2, w.Patch()*out), g: normals(3, w.Pixels()*out), y: normals(4, w.Pixels()*out), grad: normals(5, w.Patch()*out)}
}

func (l layer) results(d kernels.Device) (results [2][]float64) {
	d.Conv(l.y, l.x, l.filter, l.w, kernels.Epilogue{})
	d.ConvFilter(l.grad, l.x, l.g, l.w)
	for i, v := range []kernels.Vec{l.y, l.grad} {
		wide := numeric.Zeros(kernels.Float64, v.Len())
		d.Copy(wide, v)
		results[i] = numeric.Elements[float64](wide)
	}
	return results
}

func TestWinogradIsNearlyAsPreciseAndIgnoresThreads(t *testing.T) {
	one, three := New(1), New(3)
	want := newLayer(one, kernels.Float64, 20, 14, 64, 32).results(one)
	single := newLayer(one, kernels.Float32, 20, 14, 64, 32)
	got, shared := single.results(one), single.results(three)
	for i := range want {
		if err := floats.Distance(got[i], want[i], 2) / floats.Norm(want[i], 2); !(err <= 2e-6) {
			t.Errorf("result %d has a relative error of %g", i, err)
		}
		if !floats.Equal(got[i], shared[i]) {
			t.Errorf("result %d depends on the threads", i)
		}
	}
}

// BenchmarkConv counts the FLOPs of the direct algorithm.
func BenchmarkConv(b *testing.B) {
	d := New(0)
	for _, c := range [][3]int{{32, 3, 32}, {32, 16, 32}, {32, 32, 32}, {16, 32, 32}, {16, 32, 128}, {16, 128, 32}, {8, 128, 128}, {4, 128, 128}, {4, 256, 256}} {
		l := newLayer(d, kernels.Float32, 256, c[0], c[1], c[2])
		for i, run := range []func(){func() { d.Conv(l.y, l.x, l.filter, l.w, kernels.Epilogue{}) }, func() { d.ConvFilter(l.grad, l.x, l.g, l.w) }} {
			b.Run(fmt.Sprintf("%dx%[1]d/%d-%d/%s", c[0], c[1], c[2], []string{"forward", "filter"}[i]), func(b *testing.B) {
				for b.Loop() {
					run()
				}
				b.ReportMetric(2*float64(l.w.Pixels()*l.filter.Len())*float64(b.N)/float64(b.Elapsed()), "GFLOP/s")
			})
		}
	}
}
