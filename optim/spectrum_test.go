package optim_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// denseEigenvalues takes the Hessian from differences of gorgonia's own gradients.
func denseEigenvalues(t *testing.T, g *graphtest.Graph) []float64 {
	grads, err := G.Grad(g.Cost, g.Params...)
	check(t, err)
	values := make([]G.Value, len(grads))
	for i, n := range grads {
		G.Read(n, &values[i])
	}
	machine := G.NewTapeMachine(g.Cost.Graph())
	var columns []float64
	for _, p := range g.Params {
		w := p.Value().Data().([]float64)
		for i, x := range w {
			var sides [2][]float64
			for k, h := range []float64{1e-5, -1e-5} {
				w[i] = x + h
				check(t, machine.RunAll())
				sides[k] = graphtest.Floats(values...)
				machine.Reset()
			}
			w[i] = x
			floats.Sub(sides[0], sides[1])
			columns = append(columns, floats.ScaleTo(sides[0], 0.5e5, sides[0])...)
		}
	}
	var eigen mat.EigenSym
	eigen.Factorize(mat.NewSymDense(len(graphtest.Weights(g.Params...)), columns), false)
	return eigen.Values(nil)
}

func TestSpectrumAgreesWithADenseHessian(t *testing.T) {
	for _, hidden := range []int{4, 45} {
		want := denseEigenvalues(t, network(60, hidden, f64))
		n, trace := len(want), floats.Sum(want)
		for dtype, tolerance := range map[tensor.Dtype]float64{f64: 1e-7 * want[n-1], f32: 1e-4 * want[n-1]} {
			g := network(60, hidden, dtype)
			s, err := optim.Examine(t.Context(), graph(g), onDevice(nil)...)
			check(t, err)
			expect(t, "weights", graphtest.Weights(g.Params...), graphtest.Weights(network(60, hidden, dtype).Params...), 0)
			for i := range 3 {
				expect(t, "eigenvalues", []float64{s.Bottom[i].Value, s.Top[i].Value}, []float64{want[i], want[n-1-i]}, tolerance)
			}
			if !(math.Abs(s.Trace.Value-trace) <= 3*s.Trace.Error+tolerance) || !(s.Trace.Error <= trace/5) || (s.Trace.Error == 0) != (n <= 200) || s.Shape != optim.Slope {
				t.Errorf("%d parameters: a %s with trace %+v, want %v", n, s.Shape, s.Trace, trace)
			}
			for _, cut := range []float64{want[0] / 3, want[n-1] / 30, math.Inf(1)} {
				mass := 0.0
				for _, m := range s.Density {
					if m.Value < cut {
						mass += m.Weight
					}
				}
				at, _ := slices.BinarySearch(want, cut)
				expect(t, "the share of eigenvalues below a value", []float64{mass}, []float64{float64(at) / float64(n)}, 0.06)
			}
		}
	}
}

func TestSpectrumNamesTheShape(t *testing.T) {
	for _, c := range []struct {
		k, w []float64
		want optim.Shape
	}{
		{[]float64{1, 2}, []float64{0, 1e-6}, optim.Minimum},
		{[]float64{1, 0}, []float64{0, 5}, optim.Flat},
		{[]float64{0, 0}, []float64{1, 5}, optim.Flat},
		{[]float64{1, -1e-3}, []float64{0, 0}, optim.Saddle},
		{[]float64{-1, -2}, []float64{0, 0}, optim.Maximum},
		{[]float64{1, 1e-6}, []float64{1e-5, 3}, optim.Slope}, // a small gradient, far from the minimum
	} {
		g := graphtest.Parse("s = square w; cost = matmul s k", vector("w", c.w...), vector("k", c.k...)).Build(f64)
		s, err := optim.Examine(t.Context(), graph(g), onDevice(nil)...)
		if err != nil || s.Shape != c.want || !(math.Abs(s.Trace.Value-2*floats.Sum(c.k)) <= 1e-12) {
			t.Errorf("%v at %v: %s, trace %v, %v", c.k, c.w, s.Shape, s.Trace, err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := optim.Examine(ctx, graph(bowl(2, f64))); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}

func TestTheShapeDoesNotDependOnUnits(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, n := range []int{3, 250} { // with the whole matrix, and by Lanczos
		for want, last := range map[optim.Shape]float64{optim.Minimum: 1, optim.Flat: 0, optim.Saddle: -1} {
			w, u, k := make([]float64, n), make([]float64, n), append(slices.Repeat([]float64{1}, n-1), last)
			for i := range w {
				w[i] = math.Ldexp(1, rng.IntN(80)-40)
				u[i] = 1 / w[i]
			}
			g := graphtest.Parse("z = mul w u; o = const 1; z = sub z o; s = square z; cost = matmul s k", vector("w", w...), vector("u", u...), vector("k", k...)).Build(f64)
			if s, err := optim.Examine(t.Context(), graph(g), onDevice(nil)...); err != nil || s.Shape != want {
				t.Errorf("%d variables: %s for %s, %v", n, s.Shape, want, err)
			}
		}
	}
}

// gonum's eigensolver panics on a block of such elements, if it is given them.
func TestTinyCurvaturesAreNoFault(t *testing.T) {
	for _, n := range []int{4, 250} {
		for _, tiny := range []float64{1e-125, 1e-200, 1e-310} {
			build := func() *graphtest.Graph {
				rng := rand.New(rand.NewPCG(1, 2))
				return graphtest.Parse("f = matmul x w; s = square f; s = sum s; s = mul s tiny; q = square wb; cost = add s q",
					graphtest.Normal(rng, "x", n, n), graphtest.Normal(rng, "w", n), scalar("wb", 1), scalar("tiny", tiny)).Build(f64)
			}
			s, err := optim.Examine(t.Context(), graph(build()))
			check(t, err)
			expect(t, "the highest eigenvalue", []float64{s.Top[0].Value}, []float64{2}, 1e-9)
			for _, name := range []string{"tr", "arc", "rshtr", "lm"} {
				if r := minimize(t, name, graph(build()), optim.WithMaxSteps(8)); !(r.Loss < 1) {
					t.Errorf("%s at %v: %+v", name, tiny, r)
				}
			}
			onCPUOnly(t)
		}
	}
}
