package selftest

import (
	"slices"
	"testing"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

// skewed is a device with one kernel that is slightly wrong.
type skewed struct{ kernels.Device }

func (s skewed) Lift(dst kernels.Vec, alpha float64, stream kernels.Stream, y kernels.Vec) {
	s.Device.Lift(dst, alpha*1.0001, stream, y)
}

func TestFindsTheWrongKernel(t *testing.T) {
	results, err := Test{Device: skewed{cpu.New(1)}, Reference: cpu.New(2), Scale: Small}.Kernels()
	var wrong []string
	for _, r := range results {
		if !r.Passed() {
			wrong = append(wrong, r.Name)
		}
	}
	if err != nil || !slices.Equal(wrong, []string{"lift", "lift"}) {
		t.Errorf("wrong: %v, error: %v", wrong, err)
	}
}

// shortStepping is a device on which every sum of two vectors is a little short.
type shortStepping struct{ kernels.Device }

func (s shortStepping) Axpby(dst kernels.Vec, a float64, x kernels.Vec, b float64, y kernels.Vec) {
	s.Device.Axpby(dst, 0.999*a, x, b, y)
}

func TestFindsAMethodThatTrainsOtherwise(t *testing.T) {
	for device, right := range map[kernels.Device]bool{cpu.New(1): true, shortStepping{cpu.New(1)}: false} {
		results, err := Test{Device: device, Reference: cpu.New(2), Scale: Small}.Methods(t.Context())
		if err != nil || len(results) != 2*len(methods) {
			t.Fatal(results, err)
		}
		for _, r := range results {
			if r.Passed() != right && (right || r.DType == kernels.Float64) {
				t.Errorf("on a device that is right: %v, got %+v", right, r)
			}
		}
	}
}
