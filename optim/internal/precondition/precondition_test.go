package precondition

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

func start(t *testing.T, n int, shapes ...[]int) *Preconditioner {
	t.Helper()
	p, err := New(kernels.Space{Device: cpu.New(1), DType: kernels.Float64, N: n}, shapes)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	return p
}

func apply(p *Preconditioner, g []float64) []float64 {
	out := make([]float64, len(g))
	p.space.Device.Copy(kernels.Host(out), p.Apply(kernels.Host(g)))
	return out
}

func normal(rng *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = rng.NormFloat64()
	}
	return v
}

func TestDirectionsGoUphillAtAnyScaleAndAfterAReset(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 30 {
		a, b, c := 1+rng.IntN(50), 1+rng.IntN(30), 1+rng.IntN(3)
		n, shapes := 1+a+a*b*c+a*b, [][]int{{}, {a}, {b, a, c}, {a, b}}
		p, scaled := start(t, n, shapes...), start(t, n, shapes...)
		apply(scaled, slices.Repeat([]float64{1e200}, n))
		scaled.Reset()
		for step := range 20 {
			g := normal(rng, n)
			want := apply(p, g)
			if slope := floats.Dot(want, g); !(slope > 0) {
				t.Fatalf("%v, step %d: slope %v", shapes, step, slope)
			}
			floats.Scale(0x1p-20, g)
			if got := apply(scaled, g); !floats.EqualApprox(got, want, 1e-9) {
				t.Fatalf("%v, step %d: the scale changes the direction", shapes, step)
			}
		}
	}
}

// A constant gradient U·S·Vᵀ is diagonal in its factors' eigenvectors, so whitening
// takes its singular values to 1. Scaling each element by itself would not.
func TestAConstantMatrixGetsEqualSingularValues(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, shape := range [][]int{{6, 6}, {100, 6}, {6, 100}} {
		rows, cols := shape[0], shape[1]
		var svd mat.SVD
		var u, v, g mat.Dense
		svd.Factorize(mat.NewDense(rows, cols, normal(rng, rows*cols)), mat.SVDThin)
		svd.UTo(&u)
		svd.VTo(&v)
		g.Product(&u, mat.NewDiagDense(6, []float64{16, 10, 6, 4, 2, 1}), v.T())
		p := start(t, rows*cols, shape)
		var out []float64
		for range 400 {
			out = apply(p, g.RawMatrix().Data)
		}
		svd.Factorize(mat.NewDense(rows, cols, out), mat.SVDNone)
		for _, value := range svd.Values(nil) {
			if math.Abs(value-1) > 0.02 {
				t.Errorf("%v: singular values %v", shape, svd.Values(nil))
				break
			}
		}
	}
}
