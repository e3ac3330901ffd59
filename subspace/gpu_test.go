//go:build gpu

package subspace_test

import (
	"errors"
	"testing"

	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

func TestLanczosWaitsOnceInFourIterations(t *testing.T) {
	testdevice.RequireSimulator(t)
	const n, iterations = 64, 40
	d := testdevice.Get()
	space := kernels.Space{Device: d, DType: kernels.Float64, N: n}
	var g, step, matrix kernels.Vec
	if err := errors.Join(space.Alloc(&g, &step), space.WithLen(n*n).Alloc(&matrix)); err != nil {
		t.Fatal(err)
	}
	d.Gaussian(g, n, kernels.Stream{}, n, 0)
	d.Gaussian(matrix, n, kernels.Stream{}, 0, 0)
	l := must(subspace.NewLanczos(space, iterations))
	h := subspace.OperatorFunc(func(dst, v kernels.Vec) error {
		d.Gemm(dst, 1, matrix.Matrix(n, n), v.Matrix(n, 1), 0)
		d.Gemm(dst, 1, matrix.Matrix(n, n).T(), v.Matrix(n, 1), 1)
		return nil
	})
	for _, m := range []subspace.Model{subspace.Homogenized{Nu: 0.1}, subspace.Cubic{Sigma: 1}} {
		testdevice.TakeCounters()
		s, err := l.Solve(step, h, g, m, subspace.Settings{})
		if c := testdevice.TakeCounters(); err != nil || s.Products != iterations || c.Syncs > iterations/4+2 {
			t.Errorf("%T: %d products, %+v, %v", m, s.Products, c, err)
		}
	}
}
