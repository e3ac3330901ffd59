//go:build gpu

package cuda_test

import (
	"slices"
	"testing"

	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels"
)

// These tests find a fault only if the GPU is behind the host, as it is with CUDASIM_LATE=1.

// The first upload fills the pinned memory, so the second comes from ordinary memory. It is too short to wait for the first.
func TestAnUploadThatDoesNotWaitLeavesPinnedMemoryAlone(t *testing.T) {
	o := operands{t, open(t)}
	lengths := []int{16 << 20 / 8, 1000, 1000}
	var vecs []kernels.Vec
	for _, n := range lengths {
		v, err := o.d.Alloc(kernels.Float64, n)
		check(t, err)
		vecs = append(vecs, v)
	}
	for i, v := range vecs {
		o.d.Copy(v, kernels.Host(slices.Repeat([]float64{float64(i)}, v.Len())))
	}
	for i, v := range vecs {
		if got := o.read(v); slices.Min(got) != float64(i) || slices.Max(got) != float64(i) {
			t.Errorf("upload %d holds values from %v to %v", i, slices.Min(got), slices.Max(got))
		}
	}
}

func TestMemoryIsFreedOnlyAfterItsLastUse(t *testing.T) {
	o := operands{t, open(t)}
	src, dst := filled(t, o.d, 5, 7), filled(t, o.d, 5, 0)
	o.d.Copy(dst, src)
	o.d.Free(src)
	if got := o.read(dst); got[4] != 7 {
		t.Errorf("the copy holds %v", got)
	}
}

func TestTheGPUStartsBeforeALongQueueIsFull(t *testing.T) {
	testdevice.RequireSimulator(t)
	d := open(t)
	v, err := d.Alloc(kernels.Float32, 5<<20)
	check(t, err)
	testdevice.TakeCounters()
	for i := range 3 {
		d.Fill(v, float64(i))
	}
	if c := testdevice.TakeCounters(); c.Launches == 0 || c.Syncs > 0 {
		t.Errorf("after 60 MB of work: %+v", c)
	}
}
