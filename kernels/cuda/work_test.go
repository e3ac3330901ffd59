//go:build gpu

package cuda_test

import (
	"slices"
	"strconv"
	"testing"

	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

// operands makes vectors of small integers, and reads a result.
type operands struct {
	*testing.T
	d kernels.Device
}

func (o operands) of(values []float64) kernels.Vec {
	v := filled(o.T, o.d, len(values), 0)
	o.d.Copy(v, kernels.Host(values))
	return v
}

func (o operands) cycle(n, period int) kernels.Vec {
	values := make([]float64, n)
	for i := range values {
		values[i] = float64(i % period)
	}
	return o.of(values)
}

func (o operands) read(v kernels.Vec) []float64 {
	values := make([]float64, v.Len())
	o.d.Copy(kernels.Host(values), v)
	check(o.T, o.d.Err())
	return values
}

func flat(in, taps int) kernels.Axis {
	return kernels.Axis{In: in, Out: in - taps + 1, Taps: taps, Stride: 1, Dilation: 1, Spread: 1}
}

const long = 40_000

// lopsided is kernels on shapes with one long axis, or whose work would like a large buffer. Each
// returns its result.
var lopsided = map[string]func(o operands) kernels.Vec{
	"put of a slice": func(o operands) kernels.Vec {
		dst := o.cycle(long+1, 3)
		o.d.Put(dst, o.cycle(long, 5), kernels.Index{Outer: 1, Mid: long + 1, Inner: 1, Count: long, Start: 1, Step: 1})
		return dst
	},
	"put of a list": func(o operands) kernels.Vec {
		dst := o.cycle(2, 3)
		o.d.Put(dst, o.cycle(long, 5), kernels.Index{Outer: 1, Mid: 2, Inner: 1, Count: long, List: o.cycle(long, 2)})
		return dst
	},
	"a long sparse row": func(o operands) kernels.Vec { return sparseRow(o, long, 1) },
	"a wide sparse row": func(o operands) kernels.Vec { return sparseRow(o, 200, 12_000) },
	"row sum": func(o operands) kernels.Vec {
		dst := o.cycle(1, 1)
		o.d.Reduce(kernels.Add, dst, o.cycle(4*long, 5), 1, 4*long, 1)
		return dst
	},
	"column sums": func(o operands) kernels.Vec {
		dst := o.cycle(2, 1)
		o.d.Reduce(kernels.Add, dst, o.cycle(2*long, 5), 1, long, 2)
		return dst
	},
	"threshold": func(o operands) kernels.Vec {
		dst := o.cycle(1, 1)
		o.d.Threshold(dst, o.cycle(long, long/4))
		return dst
	},
	"a deep product of awkward strides": func(o operands) kernels.Vec {
		dst, a := o.cycle(4, 1), kernels.Matrix{Data: o.cycle(2*long, 5), Rows: 2, Cols: long, ColStride: 2}
		o.d.Gemm(dst, 1, a, a.T(), 0)
		return dst
	},
	"global pooling": func(o operands) kernels.Vec {
		w := kernels.Window{Images: 1, Channels: 1, Y: flat(200, 200), X: flat(200, 200)}
		x, top, choice, sum := o.cycle(long, 777), o.cycle(1, 1), o.cycle(1, 1), o.cycle(1, 1)
		o.d.MaxPool(top, choice, x, w)
		o.d.Pool(sum, x, kernels.Vec{}, w)
		o.d.Pool(top, x, choice, w)
		o.d.Axpby(top, 1, top, 1, sum)
		o.d.Unpool(x, top, choice, w)
		return x
	},
	"many patches": func(o operands) kernels.Vec {
		return convolve(o, kernels.Window{Images: 3, Channels: 4, Y: flat(40, 3), X: flat(40, 3)})
	},
	"long patches": func(o operands) kernels.Vec {
		return convolve(o, kernels.Window{Images: 1, Channels: long / 2, Y: flat(1, 1), X: flat(3, 2)})
	},
}

func sparseRow(o operands, entries, width int) kernels.Vec {
	packed, dst := []float64{2, float64(2 + 2*entries)}, o.cycle(width, 1)
	for i := range entries {
		packed = append(packed, float64(i%2), float64(i%5))
	}
	o.d.Sparse(dst, o.of(packed), o.cycle(2*width, 7), width)
	return dst
}

func convolve(o operands, w kernels.Window) kernels.Vec {
	x, filter, y := o.cycle(w.Inputs(), 5), o.cycle(2*w.Patch(), 3), o.cycle(2*w.Pixels(), 1)
	o.d.Conv(y, x, filter, w, kernels.Epilogue{Add: o.cycle(y.Len(), 7), Bias: o.cycle(2, 2)})
	o.d.ConvFilter(filter, x, y, w)
	return filter
}

func expectTheCPUs(t *testing.T, d kernels.Device, kernel func(operands) kernels.Vec) {
	t.Helper()
	gpu, host := operands{T: t, d: d}, operands{T: t, d: cpu.New(1)}
	if !slices.Equal(gpu.read(kernel(gpu)), host.read(kernel(host))) {
		t.Error("the result is not the CPU's")
	}
}

// The GPU is so large that it is never full.
func TestNoThreadIsLeftWithALongAxis(t *testing.T) {
	testdevice.RequireSimulator(t)
	t.Setenv("CUDASIM_PROCESSORS", "1000")
	for name, kernel := range lopsided {
		t.Run(name, func(t *testing.T) {
			testdevice.TakeCounters()
			expectTheCPUs(t, open(t), kernel)
			if c := testdevice.TakeCounters(); c.LongestThread > 600 {
				t.Errorf("one thread makes %d accesses", c.LongestThread)
			}
		})
	}
}

// frugal is a device that has memory for a program's vectors, and none to spare.
type frugal struct {
	kernels.Device
	t *testing.T
}

func (f frugal) Alloc(dtype kernels.DType, n int) (kernels.Vec, error) {
	f.t.Setenv("CUDASIM_MEMORY", "1000000000")
	defer f.t.Setenv("CUDASIM_MEMORY", "0")
	return f.Device.Alloc(dtype, n)
}

func TestKernelsNeedNoFreeMemory(t *testing.T) {
	testdevice.RequireSimulator(t)
	for name, kernel := range lopsided {
		t.Run(name, func(t *testing.T) { expectTheCPUs(t, frugal{Device: open(t), t: t}, kernel) })
	}
}

func TestTheWorkBufferYieldsToAllocations(t *testing.T) {
	testdevice.RequireSimulator(t)
	d := open(t)
	expectTheCPUs(t, d, lopsided["many patches"])
	t.Setenv("CUDASIM_MEMORY", strconv.FormatInt(testdevice.TakeCounters().LiveBytes, 10))
	v, err := d.Alloc(kernels.Float32, 1<<17)
	check(t, err)
	_, err = d.Alloc(kernels.Float32, 1<<20)
	expectError(t, err, "out of memory")
	d.Free(v)
	expectTheCPUs(t, d, lopsided["many patches"])
}
