//go:build !purego

package cpu

import (
	"slices"
	"testing"

	"github.com/curvopt/curvopt/kernels"
)

func TestDenormalsAreFlushedInKernelsAlone(t *testing.T) {
	const small, n = 0x1p-100, 200_000 // enough for every thread
	d, x, y := New(3), slices.Repeat([]float32{small}, n), make([]float32, n)
	d.Gemm(kernels.Host(y[:100*100]), 0x1p60, kernels.Host(x[:100*100]).Matrix(100, 100), kernels.Host(slices.Repeat([]float32{0x1p-40}, 100*100)).Matrix(100, 100), 0)
	if slices.Max(y) != 0 {
		t.Errorf("a product of denormal terms has the element %g", slices.Max(y))
	}
	d.Axpby(kernels.Host(x), 0x1p-40, kernels.Host(x), 0, kernels.Host(x))
	if slices.Max(x) != 0 {
		t.Errorf("scaling left the denormal %g", slices.Max(x))
	}

	x[0] = small
	x[0] *= 0x1p-40
	d.Copy(kernels.Host(y), kernels.Host(x))
	if x[0] != 0x1p-140 || y[0] != x[0] {
		t.Errorf("the caller's own denormal is %g, and its copy %g", x[0], y[0])
	}
}
