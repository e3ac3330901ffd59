package optim_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize/functions"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// A central difference for each column would take over two gradients a variable at each step.
func TestAHessianByDifferencesTakesAboutOneGradientAVariable(t *testing.T) {
	onCPUOnly(t)
	const n = 8
	for _, method := range []string{"tr", "arc"} {
		var f functions.ExtendedRosenbrock
		gradients := 0
		r := minimize(t, method, optim.Func{
			Start: slices.Repeat([]float64{0.5, -0.5}, n/2), Value: f.Func,
			Gradient: func(g, x []float64) { gradients++; f.Grad(g, x) },
		})
		expect(t, method, r.X, slices.Repeat([]float64{1}, n), 1e-12)
		if each := float64(gradients) / float64(n*r.Steps); r.Stop != optim.StopConverged || !(each < 1.5) {
			t.Errorf("%s: %v gradients a variable and step, in %+v", method, each, r)
		}
	}
}

// The Hessian is a multiple of the identity plus one of rank one, so two products solve a subproblem in the Euclidean norm.
func TestScalingKeepsClustersOfEigenvalues(t *testing.T) {
	onCPUOnly(t)
	for _, method := range []string{"tr", "arc"} {
		var f functions.VariablyDimensioned
		products := 0
		r := minimize(t, method, optim.Func{Start: make([]float64, 600), Value: f.Func, Gradient: f.Grad},
			optim.WithTargetLoss(1e-12), optim.WithCallback(func(s optim.Stats) error { products += s.Products; return nil }))
		if !(r.Loss <= 1e-12 && products < 400) {
			t.Errorf("%s: %d products to a cost of %v", method, products, r.Loss)
		}
	}
}

// From afar this cost is a power of the numerator's two factors. A step beyond that power's minimum changes the sign
// of the first, and the valley there leads to infinity.
func TestAnExtendedStepKeepsToItsValley(t *testing.T) {
	onCPUOnly(t)
	truth, points := []float64{0.2, 0.2, 0.12, 0.14}, floats.LogSpan(make([]float64, 12), 0.06, 4)
	c := curves[slices.IndexFunc(curves, func(c curve) bool { return c.name == "enzyme" })]
	y := make([]float64, len(points))
	for i, x := range points {
		y[i] = truth[0] * x * (x + truth[1]) / (x*(x+truth[2]) + truth[3])
	}
	rng := rand.New(rand.NewPCG(1, 9))
	for range 6 {
		leaves := []graphtest.Leaf{vector("x", points...), vector("y", y...)}
		for i, start := range c.starts[0] {
			leaves = append(leaves, graphtest.Leaf{Name: fmt.Sprint("w", i+1), Values: []float64{start * math.Exp(0.05*rng.NormFloat64())}})
		}
		g := graphtest.Parse(c.lines+"; r = sub f y; s = square r; cost = sum s", leaves...).Build(f64)
		minimize(t, "tr", graph(g), optim.WithMaxSteps(500))
		expect(t, "the fit", graphtest.Weights(g.Params...), truth, 1e-8)
	}
}
