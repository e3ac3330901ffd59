package precondition

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

func startNoisy(t *testing.T, n int, shapes ...[]int) *Preconditioner {
	t.Helper()
	p, err := NewNoisy(kernels.Space{Device: cpu.New(1), DType: kernels.Float64, N: n}, shapes)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	return p
}

func TestABiasJoinsTheMatrixBeforeIt(t *testing.T) {
	got := withBiases([][]int{{5, 3}, {1, 3}, {3, 4}, {7}, {}, {2, 3, 3, 3}, {2}})
	if want := [][]int{{6, 3}, {3, 4}, {8, 1}, {2, 3, 3, 3}, {2, 1}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestNoisyDirectionsGoUphillAtAnyScale(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for range 20 {
		a, b := 1+rng.IntN(50), 1+rng.IntN(30)
		n, shapes := a*b+b+a, [][]int{{a, b}, {b}, {a}}
		p, scaled, units := startNoisy(t, n, shapes...), startNoisy(t, n, shapes...), normal(rng, n)
		for step := range 70 {
			g := normal(rng, n)
			for i := range g {
				g[i] *= math.Exp(3 * units[i/b])
			}
			want := apply(p, g)
			if slope := floats.Dot(want, g); !(slope > 0) {
				t.Fatalf("%v, step %d: slope %v", shapes, step, slope)
			}
			floats.Scale(0x1p-20, g)
			if got := apply(scaled, g); !floats.EqualApprox(got, want, 1e-6) {
				t.Fatalf("%v, step %d: the scale changes the direction", shapes, step)
			}
		}
	}
}

// The first row's input is a thousandth of the others. The second is as small on average, but
// only because it is rare.
func TestOnlyARowInSmallUnitsIsMagnified(t *testing.T) {
	rng, p := rand.New(rand.NewPCG(4, 4)), startNoisy(t, 12, []int{4, 3})
	for range 2000 {
		g := normal(rng, 12)
		floats.Scale(1e-3, g[:3])
		floats.Scale(0.01*float64(rng.IntN(100)/99), g[3:6])
		apply(p, g)
	}
	factors := make([]float64, 4)
	p.space.Device.Copy(kernels.Host(factors), p.arrays[0].units[0].factors)
	if factors[0] < 30 || factors[0] > 100 || floats.Max(factors[1:]) != 1 {
		t.Errorf("the factors are %v", factors)
	}
}

func TestATablesOtherRowsStayStill(t *testing.T) {
	const rows, width = 300, 8
	rng, p := rand.New(rand.NewPCG(5, 5)), startNoisy(t, rows*width, []int{rows, width})
	for step := range 100 {
		g, row := make([]float64, rows*width), rng.IntN(rows)*width
		copy(g[row:], normal(rng, width))
		out := apply(p, g)
		clear(out[row:][:width])
		if floats.Norm(out, 2) != 0 {
			t.Fatalf("step %d moves rows that it has no gradient for", step)
		}
	}
}
