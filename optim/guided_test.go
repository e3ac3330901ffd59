package optim_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// miniBatches takes n steps on random rows, and then one on all of them, whose
// statistics it returns.
func miniBatches(t *testing.T, s *optim.Solver, g *graphtest.Graph, size, n int) optim.Stats {
	t.Helper()
	rng := rand.New(rand.NewPCG(3, 4))
	for range n {
		s.SetRows(rng.Perm(g.Nodes["x"].Shape()[0])[:size])
		steps(t, s, g.Params, 1)
	}
	s.SetRows(nil)
	return steps(t, s, g.Params, 1)[0]
}

func TestGuidedTrainsOnBatchesOfAnySizeAndCostsOfAnyScale(t *testing.T) {
	onCPUOnly(t)
	for _, size := range []int{2, 32, 499} {
		for _, scale := range []string{"1e-8", "1", "1e8"} {
			g := network(500, 30, f32)
			g.Add("k = const " + scale)
			g.Add("cost = mul cost k")
			first := steps(t, solver(t, "sgd", g, optim.WithLearningRate(1e-30)), g.Params, 1)[0]
			last := miniBatches(t, solver(t, "guided", g, batch(g), optim.WithDecay(800)), g, size, 800)
			if !(last.Loss < first.Loss/500) {
				t.Errorf("%d rows, scale %s: the cost went from %v to %v", size, scale, first.Loss, last.Loss)
			}
		}
	}
}

func TestGuidedConvergesOnceTheBatchesStopChanging(t *testing.T) {
	g := network(100, 1, f64)
	s := solver(t, "guided", g, batch(g), optim.WithDecay(30))
	for last := miniBatches(t, s, g, 10, 30); last.Outcome != optim.Converged; last = steps(t, s, g.Params, 1)[0] {
		if last.Step > 1000 {
			t.Fatalf("%+v", last)
		}
	}
	expect(t, "loss", []float64{s.Stats().Loss}, []float64{0}, 1e-20) // one unit made the labels
}

func TestGuidedLeavesASaddleOnMiniBatches(t *testing.T) {
	g := network(100, 3, f64)
	for _, p := range g.Params {
		clear(p.Value().Data().([]float64))
	}
	if last := miniBatches(t, solver(t, "guided", g, batch(g)), g, 20, 400); !(last.Loss < 0.05) {
		t.Errorf("%+v", last)
	}
}

// The cost mean(x·w - log w) has no Gauss-Newton matrix worth the name, and Newton's
// step from w = 30 leaves its domain.
func TestGuidedStaysInTheDomain(t *testing.T) {
	for _, size := range []int{10, 100} {
		x := graphtest.Normal(rand.New(rand.NewPCG(5, 6)), "x", 100)
		var mean float64
		for i, v := range x.Values {
			x.Values[i] = 1 + v*v
			mean += x.Values[i] / 100
		}
		g := graphtest.Parse("a = mul x w; l = log w; r = sub a l; cost = mean r", x, scalar("w", 30)).Build(f64)
		miniBatches(t, solver(t, "guided", g, optim.WithBatch(g.Nodes["x"]), optim.WithDecay(200)), g, size, 200)
		if w := graphtest.Weights(g.Params...)[0]; !(math.Abs(w*mean-1) < 0.05) {
			t.Errorf("%d rows: w is %v, want %v", size, w, 1/mean)
		}
	}
}

func TestGuidedBeatsLBFGSOnACostThatStaysTheSame(t *testing.T) {
	onCPUOnly(t)
	ours := minimize(t, "guided", graph(network(300, 25, f64)), optim.WithMaxSteps(300))
	theirs := minimize(t, "lbfgs", graph(network(300, 25, f64)), optim.WithMaxSteps(450))
	if !(ours.Loss < theirs.Loss/3) {
		t.Errorf("guided: %+v\nlbfgs: %+v", ours, theirs)
	}
}

// refined returns a solver that takes quasi-Newton steps.
func refined(t *testing.T) (*optim.Solver, *graphtest.Graph) {
	g := network(40, 20, f64)
	g.Add("one = const 1")
	g.Add("cost = add cost one")
	s := solver(t, "guided", g, batch(g))
	if last := steps(t, s, g.Params, 90)[89]; last.Kind != optim.QuasiNewtonStep || last.Outcome != optim.Accepted {
		t.Fatalf("%+v", last)
	}
	return s, g
}

func TestGuidedResumesItsBFGSAndLeavesItForMiniBatches(t *testing.T) {
	s, g := refined(t)
	path := scratch(t)
	check(t, s.Save(path, g.Params, nil))
	other, twin := refined(t)
	steps(t, other, twin.Params, 2)
	check(t, other.Load(path, twin.Params))
	steps(t, s, g.Params, 3)
	steps(t, other, twin.Params, 3)
	expect(t, "weights", graphtest.Weights(twin.Params...), graphtest.Weights(g.Params...), 0)
	if last := miniBatches(t, s, g, 10, 30); !(last.Loss < 1.01) {
		t.Errorf("%+v", last)
	}
}

func TestStatsShowWhatGuidedDecided(t *testing.T) {
	s := classifier(16, 8)
	guided := solver(t, "guided", s.Graph)
	s.train(t, guided, 30, 1)
	if got := guided.Stats(); got.Kind != optim.StochasticStep || got.Limit == "" || !(got.Gain > 0) || got.AverageWeight != 12.0/41 {
		t.Errorf("on mini-batches: %+v", got)
	}
	g := network(40, 3, f64)
	if got := steps(t, solver(t, "guided", g), g.Params, 2); got[0].Kind != optim.StochasticStep || got[1].Kind != optim.QuasiNewtonStep || got[1].Limit != "" {
		t.Errorf("a small fit on one batch: %+v", got)
	}
	g = network(40, 30, f64)
	if got := steps(t, solver(t, "guided", g), g.Params, 40); got[30].Kind != optim.StochasticStep || got[39].Kind != optim.QuasiNewtonStep {
		t.Errorf("a network on one batch: %+v", got)
	}
	given := solver(t, "guided", g, optim.WithLearningRate(0.02), optim.WithWarmUp(4))
	for i, got := range steps(t, given, g.Params, 50) {
		if got.Limit != optim.GivenLimit || got.Control != 0.02*min(1, float64(i+1)/4) || got.Values > 1 {
			t.Fatalf("at a given rate: %+v", got)
		}
	}
}

// The labels are the model's own outputs with noise, so its first weights are the best there are.
func TestGuidedLeavesATrainedModelAlone(t *testing.T) {
	onCPUOnly(t)
	const width, rows = 200, 8
	for seed := range uint64(3) {
		rng := rand.New(rand.NewPCG(seed, 14))
		truth := graphtest.Normal(rng, "", width).Values
		s := regression(rows, truth, 1)
		s.rng = rng
		copy(elementsOf(s.Graph, "w"), truth)
		s.train(t, solver(t, "guided", s.Graph), 100, 1)
		if harm := math.Pow(floats.Distance(s.weights(), truth, 2), 2); !(harm < 0.05) {
			t.Errorf("seed %d: the loss has risen from 1 by %v", seed, harm)
		}
	}
}

func TestATargetLossHoldsForTheAverageInTheNodes(t *testing.T) {
	onCPUOnly(t)
	for _, target := range []float64{0.3, 0.1, 0.03} {
		g := network(40, 30, f64)
		r := minimize(t, "guided", graph(g), optim.WithTargetLoss(target), optim.WithCallback(func(s optim.Stats) error {
			if s.Step == 1 {
				elementsOf(g, "y")[0] += 0.1 // which starts the average
			}
			return nil
		}))
		if r.Stop != optim.StopTargetLoss || !(r.Loss <= target) {
			t.Errorf("for a target of %v: %+v", target, r)
		}
	}
}

func TestOnOneBatchNewLossIsTheCostOfTheNodes(t *testing.T) {
	onCPUOnly(t)
	g := network(40, 30, f64)
	s := solver(t, "guided", g)
	ev, err := hvp.NewEvaluator(g.Cost)
	check(t, err)
	for range 40 {
		step := steps(t, s, g.Params, 1)[0]
		cost, err := ev.Eval()
		check(t, err)
		expect(t, string(step.Kind), []float64{step.NewLoss}, graphtest.Floats(cost), 1e-12)
	}
}
