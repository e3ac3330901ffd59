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

// startNoisy takes the mean squares of the inputs, which the caller may change between gradients.
func startNoisy(t *testing.T, inputs []float64, shapes ...[]int) *Preconditioner {
	t.Helper()
	space := kernels.Space{Device: cpu.New(1), DType: kernels.Float64, N: len(inputs)}
	p, err := NewNoisy(space, shapes, func(dst kernels.Vec) { space.Device.Copy(dst, kernels.Host(inputs)) })
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	return p
}

func TestABiasJoinsTheMatrixBeforeIt(t *testing.T) {
	got, biases := withBiases([][]int{{5, 3}, {1, 3}, {3, 4}, {7}, {}, {2, 3, 3, 3}, {2}})
	if want := [][]int{{6, 3}, {3, 4}, {8, 1}, {2, 3, 3, 3}, {2, 1}}; !reflect.DeepEqual(got, want) || !slices.Equal(biases, []int{3, 0, 1, 0, 0}) {
		t.Errorf("got %v with biases %v, want %v", got, biases, want)
	}
}

func TestNoisyDirectionsGoUphillAtAnyScale(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for range 20 {
		a, b := 1+rng.IntN(50), 1+rng.IntN(30)
		n, shapes := a*b+b+a, [][]int{{a, b}, {b}, {a}}
		inputs, units := make([]float64, n), normal(rng, n)
		for i := range a * b {
			inputs[i] = math.Exp(6 * units[i/b])
		}
		p, scaled := startNoisy(t, inputs, shapes...), startNoisy(t, inputs, shapes...)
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

func factorsOf(p *Preconditioner) []float64 {
	u := p.arrays[0].units[0]
	factors := slices.Repeat([]float64{1}, u.side.length)
	if u.uneven {
		p.space.Device.Copy(kernels.Host(factors), u.factors)
	}
	return factors
}

// The first row's input is a thousandth of the others. The second is as small on average, but
// only because it is rare. The third has a tiny gradient for some other reason.
func TestOnlyARowInSmallUnitsIsMagnified(t *testing.T) {
	rng, inputs := rand.New(rand.NewPCG(4, 4)), slices.Repeat([]float64{1}, 12)
	p := startNoisy(t, inputs, []int{4, 3})
	floats.Scale(1e-6, inputs[:3])
	for range 2000 {
		g, rare := normal(rng, 12), 0.01*float64(rng.IntN(100)/99)
		floats.Scale(1e-3, g[:3])
		floats.Scale(rare, g[3:6])
		floats.Scale(1e-6, g[6:9])
		copy(inputs[3:6], slices.Repeat([]float64{rare * rare}, 3))
		apply(p, g)
	}
	if factors := factorsOf(p); factors[0] < 90 || factors[0] > 100 || floats.Max(factors[1:]) != 1 {
		t.Errorf("the factors are %v", factors)
	}

	inputs[0], inputs[1], inputs[2] = 1, 1, 1
	apply(p, normal(rng, 12))
	if factors := factorsOf(p); floats.Max(factors) != 1 {
		t.Errorf("after one large input the factors are %v", factors)
	}
}

func TestAMagnifiedStepIsSmallBesideItsWeights(t *testing.T) {
	const rate = 0.01
	for weight, want := range map[float64]float64{0: 1, 0.05: 1, 5: 75, 1e9: 1e5} {
		rng := rand.New(rand.NewPCG(6, 6))
		p, squares := startNoisy(t, []float64{1e-12, 1}, []int{2}), 0.0
		for step := range 600 {
			p.Cap(kernels.Host([]float64{weight, 1}), rate)
			if out := apply(p, []float64{1e-6 * rng.NormFloat64(), rng.NormFloat64()}); step >= 200 {
				squares += out[0] * out[0] / 400
			}
		}
		if got := math.Sqrt(squares); !(got > 0.8*want && got < 1.2*want) {
			t.Errorf("with a weight of %g the steps are %.3g times the usual, want %g", weight, got, want)
		}
	}
}

func TestATablesOtherRowsStayStill(t *testing.T) {
	const rows, width = 300, 8
	rng, p := rand.New(rand.NewPCG(5, 5)), startNoisy(t, make([]float64, rows*width), []int{rows, width})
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
	inputs := slices.Concat(slices.Repeat([]float64{1e-12}, cols), slices.Repeat([]float64{1}, 2*cols), make([]float64, 5))
	plain, weighed := startNoisy(t, inputs, shapes...), startNoisy(t, inputs, shapes...)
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
