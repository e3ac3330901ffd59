package compare

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// successes estimates the gradients of random quadratics, and returns the part that are within the
// accuracy, and the queries of each.
func successes(t *testing.T, n int, accuracy float64, trials int) (rate, queries float64) {
	rng := rand.New(rand.NewPCG(uint64(n), 5))
	for trial := range trials {
		c := randomQuadratic(rng, n)
		o := oracle(t, c.value)
		o.options.Seed = uint64(trial)
		got, err := o.QuantumGradient(c.origin(), accuracy)
		if err != nil {
			t.Fatal(err)
		}
		if floats.Distance(got, scaled(1/floats.Norm(c.g, 2), c.g), 2) <= accuracy {
			rate += 1 / float64(trials)
		}
		queries = float64(o.Queries())
	}
	return rate, queries
}

func TestTheQuantumEstimatorIsRightAboutHalfTheTimeOrMore(t *testing.T) {
	for _, c := range []struct {
		n        int
		accuracy float64
	}{{1, 0.01}, {2, 0.1}, {3, 0.4}, {2, 1e-5}, {3, 1e-3}} {
		if rate, _ := successes(t, c.n, c.accuracy, 60); rate < 0.45 {
			t.Errorf("%+v: %.2f of the estimates are right", c, rate)
		}
	}
}

// Each halving of the accuracy adds the same number of queries, with one state or in stages.
func TestQuantumQueriesGrowWithTheLogarithm(t *testing.T) {
	for _, c := range []struct{ accuracy, added float64 }{{0.4, 2}, {1e-3, 80}} {
		_, last := successes(t, 2, c.accuracy, 1)
		for _, divisor := range []float64{2, 4, 8} {
			_, queries := successes(t, 2, c.accuracy/divisor, 1)
			if queries != last+c.added {
				t.Errorf("%v queries at the accuracy %v, after %v", queries, c.accuracy/divisor, last)
			}
			last = queries
		}
	}
}

func TestTheTransformFindsAPlaneWavesFrequencies(t *testing.T) {
	const side = 8
	state := make([]complex128, side*side*side)
	for i := range state {
		state[i] = cmplx.Rect(1, 2*math.Pi*float64(3*(i%side)-2*(i/side%side))/side)
	}
	transform(state, side)
	got := circuit{x: make([]float64, 3), centre: make([]float64, 3), window: 1}.measure(state, side, 1, rand.New(rand.NewPCG(1, 1)))
	near(t, "the frequencies", got, []float64{3, -2, 0}, nil, 1e-12)
}

func TestQuantumTrustRegionLeavesASaddleAndConverges(t *testing.T) {
	f := func(x []float64) float64 { return x[0]*x[0] - 2*x[1]*x[1] + x[1]*x[1]*x[1]*x[1] + x[0]*x[1] }
	better := func(a, b []float64) (bool, error) { return f(a) < f(b), nil }
	r, err := Minimize(t.Context(), QuantumTrustRegion, []float64{0, 0}, better, Options{})
	if err != nil || r.Stop != StopConverged || !(math.Abs(f(r.Best)+81.0/64) <= 1e-9) {
		t.Errorf("%+v, %v", r, err)
	}
	r, err = Minimize(t.Context(), QuantumTrustRegion, []float64{1, 1}, better, Options{Budget: 500})
	if err != nil || r.Stop != StopBudget || r.Queries > 500 {
		t.Errorf("with a budget: %+v, %v", r, err)
	}
	if _, err := Minimize(t.Context(), QuantumTrustRegion, make([]float64, 4), better, Options{}); err == nil || !strings.Contains(err.Error(), "limit of 3") {
		t.Errorf("with 4 variables: %v", err)
	}
}
