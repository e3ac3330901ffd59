//go:build gpu

package cuda_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels"
)

func TestATypeThatEmbedsTheGPUKeepsItsCapabilities(t *testing.T) {
	d := open(t)
	wrapper := struct{ kernels.Device }{d}
	got, want := *capability.Of(wrapper), *capability.Of(d)
	if want.Device = wrapper; got != want || got.Queue == nil || got.Sweeper == nil {
		t.Errorf("it has %+v", got)
	}
}

// Every sum is of one product with 1, so it shows how the other factor was rounded.
func TestOnlyTheViewInTF32Rounds(t *testing.T) {
	testdevice.RequireSimulator(t)
	const side, fine = 256, 1 + 0x1p-11 + 0x1p-20
	o, identity := operands{t, open(t)}, make([]float32, side*side)
	for i := range side {
		identity[i*side+i] = 1
	}
	a, b, c := o.singles(slices.Repeat([]float32{fine}, side*side), 0), o.singles(identity, 0), o.singles(identity, 0)
	for _, turn := range []struct {
		d    kernels.Device
		want float64
	}{{o.d, fine}, {capability.Of(o.d).TF32, 1 + 0x1p-10}, {o.d, fine}} {
		turn.d.Gemm(c, 1, a.Matrix(side, side), b.Matrix(side, side), 0)
		if got := o.read(c); slices.Min(got) != turn.want || slices.Max(got) != turn.want {
			t.Errorf("got %v, want %v", got[0], turn.want)
		}
	}
}

func TestALargeConvolutionStoresNoPatches(t *testing.T) {
	testdevice.RequireSimulator(t)
	o, rng := operands{t, open(t)}, rand.New(rand.NewPCG(1, 1))
	w := kernels.Window{Images: 40, Channels: 4, Y: flat(18, 3), X: flat(18, 3)}
	x, filter, y := o.singles(normals(rng, w.Inputs()), 0), o.singles(normals(rng, w.Patch()*8), 0), o.singles(make([]float32, w.Pixels()*8), 0)
	o.read(filter)
	testdevice.TakeCounters()
	o.d.Conv(y, x, filter, w, kernels.Epilogue{})
	o.read(filter)
	c := testdevice.TakeCounters()
	if c.Read != int64(4*(x.Len()+filter.Len())) || c.Written != int64(4*y.Len()) || c.Flops < int64(2*y.Len()*w.Patch()) {
		t.Errorf("%+v", c)
	}
}
