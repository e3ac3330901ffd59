package optim_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// landscapes are costs of z, whose least value is 0 at z = 0. head and tail are z without its last
// and its first element, and a is a matrix of a few dense rows.
var landscapes = map[string]string{
	"bowl":    "s = square z; cost = sum s",
	"chain":   "d = sub tail head; dd = square d; e = sum dd; s = square z; t = sum s; k = const 0.01; kt = mul k t; cost = add e kt",
	"dense":   "p = matmul a z; pp = square p; e = sum pp; s = square z; t = sum s; cost = add e t",
	"exp":     "e = expm1 z; r = sub e z; cost = sum r",
	"robust":  "s = square z; o = const 1; q = add s o; r = sqrt q; m = sub r o; cost = sum m",
	"valleys": "h = square head; d = sub tail h; dd = square d; e = sum dd; k = const 10; ke = mul k e; s = square z; t = sum s; cost = add ke t",
}

// inUnits returns a landscape in w, where z = w/u - c. Each unit u is up to so many decades from 1.
// A third of the costs also have an offset, and the minimum or the start may be at 0.
func inUnits(rng *rand.Rand, lines string, n int, decades float64, dtype tensor.Dtype) (g *graphtest.Graph, least float64) {
	w, inverse, c := make([]float64, n), make([]float64, n), make([]float64, n)
	kind := rng.IntN(4)
	for i := range w {
		unit, z := math.Pow(10, decades*(2*rng.Float64()-1)), 2*rng.Float64()-1
		c[i] = []float64{rng.NormFloat64(), 3, 0, -z}[kind]
		w[i], inverse[i] = (z+c[i])*unit, 1/unit
	}
	least = []float64{0, 0, 1}[rng.IntN(3)]
	parts := fmt.Sprintf("v = mul w u; z = sub v c; head = slice z 0 0 %d 1; tail = slice z 0 1 %d 1; ", n-1, n)
	if n == 2 { // a slice of one element is a scalar
		parts += "head = reshape head 1; tail = reshape tail 1; "
	}
	g = graphtest.Parse(parts+lines+"; cost = add cost least", vector("w", w...), vector("u", inverse...), vector("c", c...),
		graphtest.Normal(rng, "a", 3, n), scalar("least", least)).Build(dtype)
	return g, least
}

// eachInUnits runs a test on some landscapes, of each size and precision, in units from 1e±3 for
// float32 and 1e±6 for float64. enough is a cost that counts as the least.
func eachInUnits(t *testing.T, sizes []int, test func(what string, g *graphtest.Graph, enough float64)) {
	onCPUOnly(t)
	rng := rand.New(rand.NewPCG(14, uint64(len(t.Name()))))
	for _, name := range slices.Sorted(maps.Keys(landscapes)) {
		for _, n := range sizes {
			for i, dtype := range []tensor.Dtype{f32, f64} {
				g, least := inUnits(rng, landscapes[name], n, float64(3+3*i), dtype)
				test(fmt.Sprint(name, " of ", n, " in ", dtype), g, least+[]float64{1e-3, 1e-9}[i])
			}
		}
	}
}

func TestTRAndARCReachTheMinimumInAnyUnits(t *testing.T) {
	for _, name := range []string{"tr", "arc"} {
		eachInUnits(t, []int{2, 9, 100, 101, 500, 2000}, func(what string, g *graphtest.Graph, enough float64) {
			if r := minimize(t, name, graph(g), optim.WithMaxSteps(200)); r.Stop != optim.StopConverged || !(r.Loss <= enough) {
				t.Errorf("%s on %s: %+v", name, what, r)
			}
		})
	}
}

func TestNoMethodClaimsAMinimumThatItHasNotReached(t *testing.T) {
	eachMethod(t, "", func(t *testing.T, name string) {
		if name == "adam" || name == "sgd" || name == "psgd" {
			return // they claim nothing
		}
		sizes := []int{2, size(t, name, 101, 4)}
		if slices.Contains([]string{"guided", "lbfgs", "gd"}, name) {
			sizes = append(sizes, 2000)
		}
		eachInUnits(t, sizes, func(what string, g *graphtest.Graph, enough float64) {
			// A blind jump may overflow the cost, which is an error and no claim.
			r, _ := optim.Minimize(t.Context(), name, graph(g), optim.WithMaxSteps(60))
			if r.Stop == optim.StopConverged && !(r.Loss <= enough) {
				t.Errorf("%s: %+v", what, r)
			}
		})
	})
}

// The sizes are on either side of the change from the dense solver to the iterative ones.
func TestThereIsNoCliffAt100Parameters(t *testing.T) {
	onCPUOnly(t)
	for _, name := range []string{"tr", "arc"} {
		for landscape, lines := range landscapes {
			var steps [2]int
			for i := range steps {
				g, _ := inUnits(rand.New(rand.NewPCG(3, 3)), lines, 100+i, 6, f64)
				steps[i] = minimize(t, name, graph(g), optim.WithTargetLoss(1+1e-6)).Steps
			}
			if steps[1] > 2*steps[0]+5 {
				t.Errorf("%s on %s takes %v steps", name, landscape, steps)
			}
		}
	}
}

// In the user's units the negative curvature is 1e-12 of the positive.
func TestUnitsDoNotHideASaddle(t *testing.T) {
	eachNewton(t, func(t *testing.T, name string) {
		for _, n := range []int{2, 110} {
			k, inverse := slices.Repeat([]float64{1}, n), slices.Repeat([]float64{1e3}, n)
			k[0], inverse[0] = -1, 1e-3
			g := graphtest.Parse("z = mul w u; s = square z; a = matmul s k; q = matmul s s; cost = add a q",
				vector("w", make([]float64, n)...), vector("u", inverse...), vector("k", k...)).Build(f64)
			if r := minimize(t, name, graph(g), optim.WithMaxSteps(20)); !(r.Loss < 0) {
				t.Errorf("%d variables: %+v", n, r)
			}
		}
	})
}
