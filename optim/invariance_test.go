package optim_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// variant is one way to write a random network, or to run it.
type variant struct {
	lines   string // after the loss
	reorder bool
	before  func(g *graphtest.Graph, step int)
}

var weightNames = []string{"w1", "wb1", "w2", "wb2", "w3"}

// run returns the model and the weights after some mini-batches. The seed decides the sizes too.
func (v variant) run(t *testing.T, seed uint64, count int) (*stream, []float64) {
	rng := rand.New(rand.NewPCG(seed, 11))
	rows, first, second := 20+rng.IntN(20), 2+rng.IntN(30), 2+rng.IntN(8)
	leaves := []graphtest.Leaf{
		scaled(graphtest.Normal(rng, "w1", 3, first), 0.5), zeros("wb1", 1, first),
		scaled(graphtest.Normal(rng, "w2", first, second), 0.3), zeros("wb2", 1, second),
		scaled(graphtest.Normal(rng, "w3", second, 1), 0.3), zeros("x", rows, 3), zeros("y", rows, 1), zeros("extra", 1, 2),
	}
	if v.reorder {
		rand.New(rand.NewPCG(seed, 12)).Shuffle(len(leaves), func(i, j int) { leaves[i], leaves[j] = leaves[j], leaves[i] })
	}
	s := &stream{rng: rng, label: func(x []float64) float64 { return math.Sin(x[0]) + x[1]*x[2] + 0.1*rng.NormFloat64() }}
	s.Graph = graphtest.Parse("a = matmul x w1; b = badd a wb1 0; h = tanh b; c = matmul h w2; d = badd c wb2 0; k = tanh d; "+
		"out = matmul k w3; r = sub out y; s = square r; loss = mean s"+v.lines, leaves...).Build(f64)
	guided := solver(t, "guided", s.Graph)
	for step := range count {
		if v.before != nil {
			v.before(s.Graph, step)
		}
		s.train(t, guided, 1, 1)
	}
	var weights []float64
	for _, name := range weightNames {
		weights = append(weights, graphtest.Weights(s.Nodes[name])...)
	}
	return s, weights
}

func elementsOf(g *graphtest.Graph, name string) []float64 {
	return g.Nodes[name].Value().Data().([]float64)
}

func TestARunDependsOnlyOnTheGradientsDirections(t *testing.T) {
	onCPUOnly(t)
	for name, v := range map[string]variant{
		"a large scale":        {lines: "; f = const 3e7; cost = mul loss f"},
		"a small scale":        {lines: "; f = const 3e-7; cost = mul loss f"},
		"a constant":           {lines: "; f = const 25; cost = add loss f"},
		"a negative constant":  {lines: "; f = const 25; cost = sub loss f"},
		"another order":        {reorder: true},
		"a term with no slope": {lines: "; f = sum extra; cost = add loss f", before: func(g *graphtest.Graph, step int) { elementsOf(g, "extra")[0] = -float64(step) / 50 }},
		"an idle input": {lines: "; f = sum extra; z = const 0; e = mul f z; cost = add loss e",
			before: func(g *graphtest.Graph, step int) { elementsOf(g, "extra")[1] = float64(step) }},
	} {
		for seed := range uint64(4) {
			_, want := variant{}.run(t, seed, 60)
			_, got := v.run(t, seed, 60)
			expect(t, name, got, want, 1e-5)
		}
	}
}

func TestPinningAWeightCostsTheOthersNothing(t *testing.T) {
	onCPUOnly(t)
	var losses [2]float64
	for seed := range uint64(6) {
		for i, v := range []variant{{}, {before: func(g *graphtest.Graph, _ int) { elementsOf(g, "wb1")[0] = 0 }}} {
			s, _ := v.run(t, seed, 600)
			losses[i] += math.Log(s.train(t, solver(t, "sgd", s.Graph, optim.WithLearningRate(1e-30)), 200, 1)) / 6
		}
	}
	if ratio := math.Exp(losses[1] - losses[0]); !(ratio < 1.15) {
		t.Errorf("the loss is %v times as high", ratio)
	}
}

// The last rows of the table are never looked up, and the last columns of x are always 0.
func TestWeightsWithNoGradientDoNotMove(t *testing.T) {
	onCPUOnly(t)
	for seed := range uint64(4) {
		rng := rand.New(rand.NewPCG(seed, 13))
		rows, width, used := 1+rng.IntN(30), 2+rng.IntN(20), 1+rng.IntN(25)
		l := lesson{lines: "e = pick wtable i 0; a = matmul x w; b = add a e; h = tanh b; out = matmul h w2; r = sub out y; s = square r; cost = mean s"}
		l.leaves = []graphtest.Leaf{zeros("x", rows+1, 30), zeros("y", rows+1, 1), zeros("i", rows+1),
			graphtest.Normal(rng, "wtable", 30, width), graphtest.Normal(rng, "w", 30, width), graphtest.Normal(rng, "w2", width, 1)}
		l.row = func(rng *rand.Rand, in map[string][]float64) {
			fillNormal(rng, in["x"][:used])
			in["i"][0], in["y"][0] = float64(rng.IntN(used)), in["x"][0]
		}
		g := graphtest.Parse(l.lines, l.leaves...).Build(f32)
		first, guided := [][]float64{graphtest.Weights(g.Params[0]), graphtest.Weights(g.Params[1])}, solver(t, "guided", g)
		for range 100 {
			l.feed(t, g, rng)
			steps(t, guided, g.Params, 1)
		}
		for i, before := range first {
			after := graphtest.Weights(g.Params[i])
			if !slices.Equal(after[used*width:], before[used*width:]) || floats.Equal(after, before) {
				t.Errorf("seed %d: %s went from %v to %v", seed, g.Params[i].Name(), before, after)
			}
		}
	}
}

func TestASolverSaysWhenItForgetsASetOfParameters(t *testing.T) {
	onCPUOnly(t)
	var warnings []string
	g := bowl(2, f64)
	s := solver(t, "adam", g, optim.WithWarnings(func(text string) { warnings = append(warnings, text) }))
	for i := range 70 {
		idle := G.NewScalar(g.Cost.Graph(), f64, G.WithName(fmt.Sprint("idle", i)), G.WithValue(0.0))
		steps(t, s, append(G.Nodes{idle}, g.Params...), 1)
		if len(warnings) != min(1, i/64) {
			t.Fatalf("after %d sets: %q", i+1, warnings)
		}
	}
}
