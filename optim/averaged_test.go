package optim_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// Least squares on n rows would be off by about noise/√n in each weight.
func TestGuidedsWeightsAreGoodWheneverItStops(t *testing.T) {
	onCPUOnly(t)
	truth := []float64{3, -2, 0.5, 1}
	for _, rows := range []int{1, 8, 64} {
		s := regression(rows, truth, 1)
		guided := solver(t, "guided", s.Graph)
		s.train(t, guided, 600, 1)
		for step := 600; step < 1500; step++ {
			s.train(t, guided, 1, 1)
			expect(t, "weights", s.weights(), truth, 10/math.Sqrt(float64(rows*step)))
		}
	}
}

func TestGuidedNeedsNoParticularUnits(t *testing.T) {
	onCPUOnly(t)
	for _, units := range [][]float64{{1e-2, 1, 30, 1e3}, {1e3, 1e3, 1e3, 1e3}, {1e-3, 1e-3, 1e-3, 1e-3}} {
		truth := []float64{3, -2, 0.5, 1}
		s := regression(32, truth, 0.1)
		s.AddLeaf(graphtest.Leaf{Name: "units", Shape: []int{1, 4}, Values: units})
		for _, line := range []string{"z = bmul x units 0", "out = matmul z w", "r = sub out y", "s = square r", "cost = mean s"} {
			s.Add(line)
		}
		s.train(t, solver(t, "guided", s.Graph), 1500, 1)
		expect(t, "weights times units", floats.MulTo(make([]float64, 4), s.weights(), units), truth, 0.05)
	}
}

func TestAConstantInTheCostDoesNotThrowGuided(t *testing.T) {
	onCPUOnly(t)
	for _, constant := range []string{"1000", "-1000", "-1"} { // the last brings the least cost to 0
		truth := []float64{3, -2, 0.5, 1}
		s := regression(8, truth, 1)
		s.Add("k = const " + constant)
		s.Add("cost = add cost k")
		s.train(t, solver(t, "guided", s.Graph), 1500, 1)
		expect(t, constant, s.weights(), truth, 0.15)
	}
}

func TestWeightsThatTheUserSetsWin(t *testing.T) {
	s := classifier(16, 8)
	guided := solver(t, "guided", s.Graph)
	s.train(t, guided, 40, 1)
	for _, p := range s.Params {
		floats.AddConst(0.1, p.Value().Data().([]float64))
	}
	s.next(t)
	ev, err := hvp.NewEvaluator(s.Cost)
	check(t, err)
	cost, err := ev.Eval()
	check(t, err)
	set := s.weights()
	step := steps(t, guided, s.Params, 1)[0]
	expect(t, "loss", []float64{step.Loss}, graphtest.Floats(cost), 1e-12)
	expect(t, "distance from the user's weights", []float64{floats.Distance(s.weights(), set, 2)}, []float64{step.AverageWeight * step.StepNorm}, 1e-12)
}

func TestGuidedTrainsWhileTheUserClipsTheWeights(t *testing.T) {
	onCPUOnly(t)
	s := regression(32, []float64{3, -2, 0.5, 0}, 0.1)
	guided, w := solver(t, "guided", s.Graph, optim.WithDecay(1000)), s.Nodes["w"].Value().Data().([]float64)
	for range 1000 {
		s.train(t, guided, 1, 1)
		for i, v := range w {
			w[i] = min(max(v, -1), 1)
		}
	}
	expect(t, "weights", w, []float64{1, -1, 0.5, 0}, 0.35)
}

// Storing a float64 point in a float32 node changes it, but that is not the user's doing.
func TestGuidedAveragesParametersOfMixedPrecision(t *testing.T) {
	onCPUOnly(t)
	truth := []float64{3, -2, 0.5, 1}
	s := regression(4, truth, 1)
	bias := G.NewScalar(s.Cost.Graph(), f32, G.WithName("bias"), G.WithValue(float32(1)))
	residual := G.Must(G.Add(s.Nodes["r"], G.Must(G.ConvType(bias, f32, f64))))
	s.Cost, s.Params = G.Must(G.Mean(G.Must(G.Square(residual)))), append(s.Params, bias)
	s.train(t, solver(t, "guided", s.Graph), 3000, 1)
	expect(t, "weights", s.weights(), append(truth, 0), 0.08)
}

func TestGuidedTracksAMovingTarget(t *testing.T) {
	onCPUOnly(t)
	truth := []float64{1, -1, 0.5, 2}
	s := regression(16, truth, 0.2)
	guided := solver(t, "guided", s.Graph)
	s.train(t, guided, 10_000, 1)
	floats.Scale(-1, truth)
	s.train(t, guided, 400, 1)
	expect(t, "after a jump", s.weights(), truth, 0.1)

	// Its own rule does not chase a slow drift.
	guided = solver(t, "guided", s.Graph, optim.WithLearningRate(0.03))
	for step := range 4000 {
		truth[0] = -math.Cos(float64(step) / 300)
		s.train(t, guided, 1, 1)
		if step%500 == 499 {
			expect(t, "on the move", s.weights(), truth, 0.2)
		}
	}
}

// Each batch is the last with one row replaced, so every gradient repeats the noise of the one before.
func TestGuidedDoesNotChaseBatchesThatOverlap(t *testing.T) {
	onCPUOnly(t)
	const rows = 32
	heldOut := func(method string, seed uint64) float64 {
		rng := rand.New(rand.NewPCG(seed, 21))
		g := graphtest.Parse(meanLines, zeros("x", rows, 3), zeros("y", rows, 1), scaled(graphtest.Normal(rng, "w1", 3, 24), 0.5),
			zeros("wb", 1, 24), scaled(graphtest.Normal(rng, "w2", 24, 1), 0.2)).Build(f64)
		s, x, y := solver(t, method, g), elementsOf(g, "x"), elementsOf(g, "y")
		replace := func(row int, noise float64) {
			fillNormal(rng, x[3*row:][:3])
			y[row] = math.Sin(x[3*row]) - x[3*row+1]/2 + noise*rng.NormFloat64()
		}
		for step := range 3000 + rows {
			replace(step%rows, 0.4)
			if step >= rows {
				steps(t, s, g.Params, 1)
			}
		}
		ev, err := hvp.NewEvaluator(g.Cost)
		check(t, err)
		sum := 0.0
		for i := range 50 * rows {
			replace(i%rows, 0)
			if i%rows == rows-1 {
				cost, err := ev.Eval()
				check(t, err)
				sum += graphtest.Floats(cost)[0] / 50
			}
		}
		return sum
	}
	var ours, adams float64
	for seed := range uint64(3) {
		ours, adams = ours+heldOut("guided", seed), adams+heldOut("adam", seed)
	}
	if !(ours <= 1.25*adams) {
		t.Errorf("the held-out losses sum to %v, and Adam's to %v", ours, adams)
	}
}

func TestGuidedTakesSeveralStepsOnEachBatch(t *testing.T) {
	onCPUOnly(t)
	for _, repeats := range []int{2, 5, 20} {
		s := classifier(16, 8)
		if loss := s.train(t, solver(t, "guided", s.Graph), 400, repeats); !(loss < 0.25 && largest(s.weights()) < 50) {
			t.Errorf("%d steps a batch: loss %v, weights up to %v", repeats, loss, largest(s.weights()))
		}
	}
}

// The BatchNorm's input is x·w for a standard normal x, so its variance is ‖w‖² in each column.
func TestBatchNormsStatisticsFitTheWeightsInTheNodes(t *testing.T) {
	onCPUOnly(t)
	s := classifier(256, 2)
	s.AddLeaf(graphtest.Leaf{Name: "wScale", Shape: []int{1, 2}, Values: []float64{1, 1}})
	for _, line := range []string{"b = batchnorm a wScale wb", "h = relu b", "out = matmul h w2", "r = sub out y", "s = square r", "cost = mean s"} {
		s.Add(line)
	}
	s.train(t, solver(t, "guided", s.Graph), 500, 1)
	w := graphtest.Weights(s.Nodes["w1"])
	_, variance := s.BatchNorm.Stats()
	for j, v := range graphtest.Floats(variance) {
		expect(t, "variance over ‖w‖²", []float64{v / (w[j]*w[j] + w[2+j]*w[2+j] + w[4+j]*w[4+j])}, []float64{1}, 0.12)
	}
}

func TestGuidedTrainsAGAN(t *testing.T) {
	onCPUOnly(t)
	var free, adams float64
	for seed := range uint64(8) {
		free, adams = free+ganError(t, seed, "guided"), adams+ganError(t, seed, "adam")
	}
	if !(free < adams/2) {
		t.Errorf("with no option the errors sum to %v, and Adam's to %v", free, adams)
	}
	for seed := range uint64(3) {
		if given := ganError(t, seed, "guided", optim.WithLearningRate(0.005)); !(given < 0.3) {
			t.Errorf("seed %d: at a given rate the error is %v", seed, given)
		}
	}
}

func TestSlowMomentumBeginsLateAndResumes(t *testing.T) {
	onCPUOnly(t)
	model, path := classifier(64, 24), scratch(t)
	s := solver(t, "guided", model.Graph)
	for s.Stats().SlowMomentum == 0 {
		model.train(t, s, 1, 1)
		if s.Stats().Step == 1000 {
			t.Fatal("there is no slow momentum")
		}
	}
	if got := s.Stats(); got.Step <= 100 || !(got.SlowMomentum < 1) {
		t.Errorf("it begins with %+v", got)
	}
	check(t, s.Save(path, model.Params, nil))
	var ends [2][]float64
	model.next(t)
	for i, each := range []*optim.Solver{s, solver(t, "guided", model.Graph)} {
		if i > 0 {
			check(t, each.Load(path, model.Params))
		}
		steps(t, each, model.Params, 3)
		ends[i] = model.weights()
	}
	expect(t, "resumed", ends[1], ends[0], 0)
}

// A solver that took a settled game for a new cost would begin again at its highest rate. On these seeds that can give errors of 20 to 400.
func TestASettledGameIsNotThrownOff(t *testing.T) {
	onCPUOnly(t)
	for _, seed := range []uint64{13, 54, 58, 110, 112, 178, 190, 191} {
		if got := ganError(t, seed, "guided"); !(got < 5) {
			t.Errorf("seed %d: the error is %v", seed, got)
		}
	}
}

// The generator is m + s·z, and the data are N(3, 0.5²). The result is the larger error of m and s.
func ganError(t *testing.T, seed uint64, method string, opts ...optim.Option) float64 {
	const rows = 64
	rng := rand.New(rand.NewPCG(seed, 9))
	g := graphtest.Parse("scaled = matmul z wS; fake = badd scaled wM 0; "+
		"fa = matmul fake w1; fb = badd fa wb 0; fh = tanh fb; f = matmul fh w2; ra = matmul x w1; rb = badd ra wb 0; rh = tanh rb; r = matmul rh w2; "+
		"nf = neg f; sf = softplus nf; forger = mean sf; nr = neg r; sr = softplus nr; sg = softplus f; both = add sr sg; judge = mean both",
		zeros("z", rows, 2), zeros("x", rows, 1), graphtest.Normal(rng, "wS", 2, 1), zeros("wM", 1, 1),
		graphtest.Normal(rng, "w1", 1, 16), graphtest.Normal(rng, "wb", 1, 16), zeros("w2", 16, 1)).Build(f64)
	judge := solver(t, method, g, opts...)
	g.Cost = g.Nodes["forger"]
	forger := solver(t, method, g, opts...)
	z, x := g.Nodes["z"].Value().Data().([]float64), g.Nodes["x"].Value().Data().([]float64)
	for range 1500 {
		for i := range rows {
			z[2*i], z[2*i+1], x[i] = rng.NormFloat64(), rng.NormFloat64(), 3+0.5*rng.NormFloat64()
		}
		steps(t, judge, g.Params[2:], 1)
		steps(t, forger, g.Params[:2], 1)
	}
	w := graphtest.Weights(g.Params[:2]...)
	return max(math.Abs(w[2]-3), math.Abs(math.Hypot(w[0], w[1])-0.5))
}

// The first arm pays 0.5 more than the others, under noise of 1.
func TestAPolicyDoesNotLockOntoAWrongArm(t *testing.T) {
	onCPUOnly(t)
	const rows, arms = 8, 5
	for seed := range uint64(12) {
		rng := rand.New(rand.NewPCG(seed, 10))
		g := graphtest.Parse("l = logsoftmax w; m = mul l rewards; s = sum m; cost = neg s", zeros("w", 1, arms), zeros("rewards", 1, arms)).Build(f64)
		guided := solver(t, "guided", g)
		logits, rewards := g.Nodes["w"].Value().Data().([]float64), g.Nodes["rewards"].Value().Data().([]float64)
		for range 600 {
			clear(rewards)
			for range rows {
				draws := slices.Clone(logits)
				for i := range draws {
					draws[i] -= math.Log(rng.ExpFloat64())
				}
				arm := floats.MaxIdx(draws)
				rewards[arm] += rng.NormFloat64() + 0.5*float64(1-min(arm, 1))
			}
			steps(t, guided, g.Params, 1)
		}
		if chance := math.Exp(logits[0] - floats.LogSumExp(logits)); !(chance >= 0.8) {
			t.Errorf("seed %d: the best arm has chance %v, from logits %v", seed, chance, logits)
		}
	}
}

// With one row a batch, most clear the hinge and have the same cost: the penalty alone.
func TestBatchesWithEqualCostsAreStillBatches(t *testing.T) {
	onCPUOnly(t)
	truth := []float64{3, -2, 0.5, 1}
	s := regression(1, truth, 0)
	s.label = func(x []float64) float64 { return math.Copysign(1, floats.Dot(x, truth)) }
	for _, line := range []string{"one = const 1", "m = mul out y", "gap = sub one m", "h = relu gap", "hinge = mean h",
		"q = square w", "p = sum q", "k = const 1e-4", "penalty = mul p k", "cost = add hinge penalty"} {
		s.Add(line)
	}
	s.train(t, solver(t, "guided", s.Graph), 4000, 1)
	w := s.weights()
	if cosine := floats.Dot(w, truth) / floats.Norm(w, 2) / floats.Norm(truth, 2); !(cosine > 0.995) {
		t.Errorf("the weights are %v", w)
	}
}

// The batches stop changing for a while, the cost turns negative, and an input drifts.
func TestALongRunOnLetBatchesResumesAtEveryStep(t *testing.T) {
	onCPUOnly(t)
	for _, name := range []string{"guided", "tr"} {
		build := func() *stream {
			s := classifier(6, 24)
			s.AddLeaf(zeros("shift", 1, 2))
			s.Add("offset = sum shift")
			s.Add("cost = sub cost offset")
			return s
		}
		path, unbroken, broken := scratch(t), build(), build()
		s := solver(t, name, unbroken.Graph)
		check(t, s.Save(path, broken.Params, nil))
		for step := range 220 {
			if step < 100 || step > 150 {
				for _, each := range []*stream{unbroken, broken} {
					each.next(t)
					each.Nodes["shift"].Value().Data().([]float64)[0] = float64(min(step, 60)) / 100
				}
			}
			resumed := solver(t, name, broken.Graph)
			check(t, resumed.Load(path, broken.Params))
			want, got := steps(t, s, unbroken.Params, 1), steps(t, resumed, broken.Params, 1)
			if fmt.Sprint(got) != fmt.Sprint(want) || !slices.Equal(broken.weights(), unbroken.weights()) {
				t.Fatalf("%s: the runs part:\n%+v\n%+v", name, got, want)
			}
			check(t, resumed.Save(path, broken.Params, nil))
			resumed.Close()
		}
	}
}
