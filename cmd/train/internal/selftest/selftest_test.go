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
	results, err := Run(skewed{cpu.New(1)}, cpu.New(2))
	var wrong []string
	for _, r := range results {
		if !r.Passed {
			wrong = append(wrong, r.Name)
		}
	}
	if err != nil || !slices.Equal(wrong, []string{"lift", "lift"}) {
		t.Errorf("wrong: %v, error: %v", wrong, err)
	}
}
