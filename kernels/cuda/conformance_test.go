//go:build gpu

package cuda_test

import (
	"testing"

	"github.com/curvopt/curvopt/kernels/cuda"
	"github.com/curvopt/curvopt/kernels/internal/devicetest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T) cuda.Device {
	t.Helper()
	d, err := cuda.Open(0)
	check(t, err)
	t.Cleanup(func() { check(t, d.Close()) })
	return d
}

func TestConformance(t *testing.T) { devicetest.Run(t, open(t)) }
