//go:build gpu

package cuda_test

import (
	"errors"
	"testing"

	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels/cuda"
)

func TestCountBoundsOpen(t *testing.T) {
	count, err := cuda.Count()
	check(t, err)
	last, err := cuda.Open(count - 1)
	check(t, err)
	check(t, last.Close())
	for _, ordinal := range []int{-1, count} {
		if _, err := cuda.Open(ordinal); !errors.Is(err, cuda.ErrUnavailable) {
			t.Errorf("opening device %d of %d: %v", ordinal, count, err)
		}
	}
}

func TestCountWithoutAGPUFailsAsOpenDoes(t *testing.T) {
	testdevice.RequireSimulator(t)
	t.Setenv("CUDASIM_DEVICES", "0")
	_, want := cuda.Open(0)
	if count, err := cuda.Count(); count != 0 || !errors.Is(err, cuda.ErrUnavailable) || err.Error() != want.Error() {
		t.Errorf("got %d and %v, and from Open %v", count, err, want)
	}
}
