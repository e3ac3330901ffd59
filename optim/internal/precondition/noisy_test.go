package precondition

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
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

func TestWeighMeasuresInTheInputsUnitsAndScalesEachArray(t *testing.T) {
	const rows, cols, n = 3, 8, 3*8 + 5
	rng, shapes := rand.New(rand.NewPCG(4, 4)), [][]int{{rows, cols}, {5}}
	plain, weighed := startNoisy(t, n, shapes...), startNoisy(t, n, shapes...)
	gradient := func() []float64 {
		g := normal(rng, n)
		floats.Scale(1e-6, g[:cols]) // the first input is tiny
		return g
	}
	for range 600 {
		g := gradient()
		apply(plain, g)
		apply(weighed, g)
	}
	// Its weights are large to match, and would make the RMS over 500.
	x := slices.Concat(slices.Repeat([]float64{1e3}, cols), slices.Repeat([]float64{3}, 2*cols), slices.Repeat([]float64{0.5}, 5))
	own := []float64{3 * math.Sqrt(2.0/3), 0.5}
	if got, want := weighed.Weigh(kernels.Host(x), func(s Size) float64 { return s.Own }), math.Sqrt((9*2*cols+0.25*5)/float64(n)); math.Abs(got-want) > 0.01 {
		t.Errorf("the RMS is %v, want %v", got, want)
	}
	g := gradient()
	want := apply(plain, g)
	floats.Scale(own[0], want[:rows*cols])
	floats.Scale(own[1], want[rows*cols:])
	if got := apply(weighed, g); !floats.EqualApprox(got, want, 0.01) {
		t.Errorf("got %v, want %v", got, want)
	}
}
