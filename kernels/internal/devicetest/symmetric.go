package devicetest

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/kernels"
)

// upperOf returns a square matrix's elements, with another value below the diagonal.
func upperOf(m mat.Matrix, below float64) (all []float64) {
	n, _ := m.Dims()
	for i := range n {
		all = append(append(all, slices.Repeat([]float64{below}, i)...), mat.Row(nil, i, m)[i:]...)
	}
	return all
}

// bare is a device with no capabilities.
type bare struct{ kernels.Device }

func (d bare) Capabilities() *capability.Set { return &capability.Set{Device: d} }

// embedded runs a case on the fallbacks.
func embedded(run func(*fixture)) func(*fixture) {
	return func(f *fixture) {
		if capability.Of(struct{ kernels.Device }{f.d}).Symmetric == nil {
			f.Fatal("a type that embeds the device has no symmetric kernels")
		}
		f.d = bare{f.d}
		run(f)
	}
}

func (f *fixture) expectUpper(what string, got kernels.Vec, want mat.Matrix, ulps float64) {
	f.Helper()
	n, _ := want.Dims()
	f.expect(what, kernels.Host(upperOf(mat.NewDense(n, n, f.download(got)), 0)), upperOf(want, 0), ulps)
}

func gram(f *fixture) {
	for _, size := range [][2]int{{1, 1}, {5, 300}, {33, 7}, {130, 40}, {530, 3}} {
		n, depth := size[0], size[1]
		values := f.random(n * depth)
		for _, transposed := range []bool{false, true} {
			a, host := f.upload(values).Matrix(n, depth), mat.Matrix(mat.NewDense(n, depth, values))
			if transposed {
				a, host = a.Data.Matrix(depth, n).T(), mat.NewDense(depth, n, values).T()
			}
			var want mat.Dense
			want.Mul(host, host.T())
			c := f.upload(nans(n * n))
			capability.SymmetricOn(f.d).Gram(c, a, 0)
			f.expectUpper(fmt.Sprint("Gram ", size), c, &want, 100)
			capability.SymmetricOn(f.d).Gram(c, a, 0.5)
			want.Scale(1.5, &want)
			f.expectUpper(fmt.Sprint("Gram with beta ", size), c, &want, 200)
		}
	}
}

func cholesky(f *fixture) {
	for _, n := range []int{1, 2, 7, 33, 100, 290} {
		a := mat.NewSymDense(n, f.random(n*n))
		for i := range n {
			a.SetSym(i, i, float64(float32(4*math.Sqrt(float64(n)))))
		}
		var want mat.Cholesky
		var solution mat.VecDense
		b, u := f.random(n), f.upload(upperOf(a, math.NaN()))
		if !want.Factorize(a) || want.SolveVecTo(&solution, mat.NewVecDense(n, b)) != nil || !capability.SymmetricOn(f.d).Cholesky(u, n) {
			f.Fatalf("a matrix of order %d is not positive definite", n)
		}
		f.expectUpper(fmt.Sprint("Cholesky ", n), u, want.RawU(), 32)
		x := f.upload(b)
		capability.SymmetricOn(f.d).Solve(x, u)
		f.expect(fmt.Sprint("Solve ", n), x, solution.RawVector().Data, 32)

		for _, bad := range []float64{0, -1, math.NaN(), math.Inf(1)} {
			a.SetSym(n/2, n/2, bad)
			if capability.SymmetricOn(f.d).Cholesky(f.upload(upperOf(a, 0)), n) {
				f.Errorf("order %d: a diagonal element of %v passes", n, bad)
			}
		}
	}
}
