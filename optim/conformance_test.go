package optim_test

// Every method in the registry passes these tests.

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/optim"
)

func TestTrainsANetwork(t *testing.T) {
	eachMethod(t, "", func(t *testing.T, name string) {
		for _, dtype := range []tensor.Dtype{f32, f64} {
			for _, hidden := range []int{size(t, name, 5, 2), size(t, name, 30, 3)} {
				g := network(64, hidden, dtype)
				if r := minimize(t, name, graph(g), optim.WithTargetLoss(0.02)); r.Stop != optim.StopTargetLoss || !(r.Loss <= 0.02) {
					t.Errorf("%v, %d hidden units: %+v", dtype, hidden, r)
				}
			}
		}
	})
}

func TestAMachineChangesNothingAndGetsZeroGradients(t *testing.T) {
	eachMethod(t, "", func(t *testing.T, name string) {
		hidden := size(t, name, 3, 1)
		alone := network(16, hidden, f64)
		steps(t, solver(t, name, alone), alone.Params, 5)
		for _, dual := range []bool{true, false} {
			g := network(16, hidden, f64)
			_, err := G.Grad(g.Cost, g.Params...)
			check(t, err)
			var opts []G.VMOpt
			if dual {
				opts = append(opts, G.BindDualValues(g.Params...))
			}
			machine, s := G.NewTapeMachine(g.Cost.Graph(), opts...), solver(t, name, g)
			for range 5 {
				check(t, machine.RunAll())
				theirs := g.Cost.Value().Data().(float64)
				expect(t, "the machine's cost", []float64{steps(t, s, g.Params, 1)[0].Loss}, []float64{theirs}, 1e-13)
				for _, p := range g.Params {
					grad, err := p.Grad()
					check(t, err)
					expect(t, "gradient", graphtest.Floats(grad), make([]float64, p.Shape().TotalSize()), 0)
				}
				machine.Reset()
			}
			expect(t, "weights", graphtest.Weights(g.Params...), graphtest.Weights(alone.Params...), 0)
		}
	})
}

func TestZeroingSparesGorgoniasConstants(t *testing.T) {
	g := graphtest.Parse("s = square w1; cost = add s w2", scalar("w1", 1), scalar("w2", 1)).Build(f64)
	grads, err := G.Grad(g.Cost, g.Params...)
	check(t, err)
	steps(t, solver(t, "sgd", g), g.Params, 1)
	expect(t, "the constant 1", graphtest.Weights(grads[1]), []float64{1}, 0)
}

func TestRepeatedUnusedAndFrozenParameters(t *testing.T) {
	eachMethod(t, "", func(t *testing.T, name string) {
		hidden := size(t, name, 40, 1)
		plain, g := network(16, hidden, f64), network(16, hidden, f64)
		steps(t, solver(t, name, plain), plain.Params[:2], 4)
		g.AddLeaf(vector("wUnused", 1, 2))
		w1, wb, frozen := g.Params[0], g.Params[1], G.Nodes{g.Params[2], g.Nodes["wUnused"]}
		before := graphtest.Weights(frozen...)
		steps(t, solver(t, name, g), G.Nodes{wb, g.Nodes["wUnused"], w1, wb}, 4)
		expect(t, "trained", graphtest.Weights(w1, wb), graphtest.Weights(plain.Params[:2]...), 0)
		expect(t, "frozen and unused", graphtest.Weights(frozen...), before, 0)
		if slices.Equal(graphtest.Weights(w1), graphtest.Weights(network(16, hidden, f64).Params[0])) {
			t.Error("nothing was trained")
		}
	})
}

func TestStepsSeeLet(t *testing.T) {
	eachMethod(t, "", func(t *testing.T, name string) {
		g := bowl(2, f64)
		s := solver(t, name, g)
		steps(t, s, g.Params, 3)
		old, w := g.Nodes["w"].Value(), graphtest.Value(f64, []int{2}, 4, 4)
		before := graphtest.Floats(old)
		check(t, errors.Join(G.Let(g.Nodes["w"], w), G.Let(g.Nodes["c"], graphtest.Value(f64, []int{2}, 3, 2))))
		expect(t, "loss", []float64{steps(t, s, g.Params, 3)[0].Loss}, []float64{13}, 0)
		expect(t, "the replaced value", graphtest.Floats(old), before, 0)
		if g.Nodes["w"].Value() != w || slices.Equal(graphtest.Floats(w), []float64{4, 4}) {
			t.Error("the new value was not updated in place")
		}
	})
}

func TestNaNAtThePointIsAnErrorThatChangesNothing(t *testing.T) {
	eachMethod(t, "", func(t *testing.T, name string) {
		run := func(fault bool) []float64 {
			g := network(2000, size(t, name, 3, 1), f32)
			s, x := solver(t, name, g, batch(g)), g.Nodes["x"].Value().Data().([]float32)
			steps(t, s, g.Params, 2)
			if before, good := graphtest.Weights(g.Params...), x[7000]; fault {
				x[7000] = float32(math.NaN())
				err := s.Step(G.NodesToValueGrads(g.Params))
				expectError(t, err, `node "x"`, "NaN")
				if !errors.Is(err, hvp.ErrNotFinite) || s.Stats().Step != 2 {
					t.Errorf("%v after %+v", err, s.Stats())
				}
				expect(t, "weights", graphtest.Weights(g.Params...), before, 0)
				x[7000] = good
			}
			steps(t, s, g.Params, 2)
			return graphtest.Weights(g.Params...)
		}
		expect(t, "weights after recovering", run(true), run(false), 0)
	})
}

func TestSeedAloneDecidesTheResult(t *testing.T) {
	onCPUOnly(t)
	eachMethod(t, "", func(t *testing.T, name string) {
		run := func(threads int, opts ...optim.Option) []float64 {
			g := network(size(t, name, 3000, 800), size(t, name, 30, 1), f64)
			steps(t, solver(t, name, g, append(opts, batch(g), optim.WithDevice(cpu.New(threads)))...), g.Params, 4)
			return graphtest.Weights(g.Params...)
		}
		want := run(1)
		expect(t, "three threads", run(3), want, 0)
		expect(t, "chunks", run(1, optim.WithChunk(700)), want, 1e-7)
		if random := slices.Contains([]string{"rshtr", "tr", "arc", "scr", "rsrn", "rsgd", "psgd"}, name); random && slices.Equal(run(1, optim.WithSeed(1)), want) {
			t.Error("the seed has no effect")
		}
	})
}

func TestSetRowsIsAGraphOfThoseRows(t *testing.T) {
	eachMethod(t, "", func(t *testing.T, name string) {
		small, g := network(5, size(t, name, 3, 1), f64), network(9, size(t, name, 3, 1), f64)
		for i, p := range small.Params {
			check(t, G.Let(p, graphtest.Value(f64, p.Shape(), graphtest.Weights(g.Params[i])...)))
		}
		s := solver(t, name, g, batch(g))
		s.SetRows([]int{4, 0, 2, 1, 3})
		steps(t, s, g.Params, 3)
		steps(t, solver(t, name, small), small.Params, 3)
		expect(t, "weights", graphtest.Weights(g.Params...), graphtest.Weights(small.Params...), 1/float64(size(t, name, 1e9, 1e6)))
		s.SetRows([]int{9})
		expectError(t, s.Step(G.NodesToValueGrads(g.Params)), "row 9")
	})
}

func TestSteadyStepsAllocateNothingOfSizeN(t *testing.T) {
	onCPUOnly(t)
	eachMethod(t, "", func(t *testing.T, name string) {
		const hidden = 20_000
		g := network(40, hidden, f32)
		check(t, G.Let(g.Nodes["y"], graphtest.Value(f32, []int{40}, slices.Repeat([]float64{1, -1}, 20)...)))
		var opts []optim.Option
		count := 3
		switch name {
		case "rsrn":
			opts = append(opts, optim.WithDimension(10)) // or a step is 100 products
		case "lm":
			// It soon arrives, and the test for that needs memory. One step is too few for every
			// thread to have made its work space.
			count, opts = 1, append(opts, optim.WithDevice(cpu.New(1)))
		}
		s := solver(t, name, g, opts...)
		if limit := describe(name).MaxParameters(); limit > 0 {
			expectError(t, s.Step(G.NodesToValueGrads(g.Params)), name, fmt.Sprint("120000 parameters are over its limit of ", limit))
			return
		}
		steps(t, s, g.Params, count)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		steps(t, s, g.Params, count)
		runtime.ReadMemStats(&after)
		if used, vector := after.TotalAlloc-before.TotalAlloc, uint64(4*6*hidden); used >= vector/2 {
			t.Errorf("%d steps allocated %d bytes; a vector has %d", count, used, vector)
		}
	})
}

// The cost is Σ k·w²/2 + w⁴/4, where only the first k is negative.
func saddle(n int, others float64, dtype tensor.Dtype) *graphtest.Graph {
	k, w := floats.Span(make([]float64, n), 1, 4), slices.Repeat([]float64{others}, n)
	k[0], w[0] = -1, 0
	return graphtest.Parse("s = square w; a = matmul s k; q = matmul s s; h = const 0.5; b = mul q h; c = add a b; cost = mul c h",
		vector("w", w...), vector("k", k...)).Build(dtype)
}

func TestLeavesASaddleIfItPromisesTo(t *testing.T) {
	onCPUOnly(t)
	eachMethod(t, "", func(t *testing.T, name string) {
		for _, dtype := range []tensor.Dtype{f32, f64} {
			if !describe(name).LeavesSaddles() {
				if r := minimize(t, name, graph(saddle(2, 0, dtype)), optim.WithMaxSteps(20)); !(r.Loss <= 0) {
					t.Errorf("%v: %+v", dtype, r)
				}
				continue
			}
			for _, n := range []int{2, size(t, name, 300, 12)} {
				for _, others := range []float64{0, 1} { // on it, or on its stable manifold
					r := minimize(t, name, graph(saddle(n, others, dtype)), optim.WithMaxSteps(1500))
					if !(r.Loss <= -0.2499) || r.Stop != optim.StopConverged && name != "psgd" {
						t.Errorf("%v, n = %d, from %v: %+v", dtype, n, others, r)
					}
				}
			}
		}
	})
}

func TestConvergesAndStays(t *testing.T) {
	onCPUOnly(t)
	eachMethod(t, "", func(t *testing.T, name string) {
		if slices.Contains([]string{"adam", "sgd", "psgd"}, name) {
			return // they have no test for it
		}
		for _, dtype := range []tensor.Dtype{f32, f64} {
			n := size(t, name, 150, 4)
			g := bowl(n, dtype)
			g.Add("one = const 1")
			g.Add("cost = add cost one")
			s := solver(t, name, g)
			for _, target := range []float64{0.5, -2} {
				c := slices.Repeat([]float64{target}, n)
				check(t, G.Let(g.Nodes["c"], graphtest.Value(dtype, []int{n}, c...)))
				for taken := 0; steps(t, s, g.Params, 1)[0].Outcome != optim.Converged; taken++ {
					if taken == 3000 {
						t.Fatalf("%v: %+v", dtype, s.Stats())
					}
				}
				steps(t, s, g.Params, 3)
				expect(t, dtype.String(), graphtest.Weights(g.Params...), c, closeEnough(dtype))
			}
		}
	})
}

// The cost is defined only for w > 0, and the first steps are long enough to leave that.
func TestStaysInTheDomain(t *testing.T) {
	onCPUOnly(t)
	eachMethod(t, "", func(t *testing.T, name string) {
		if name == "adam" || name == "sgd" {
			return // they do not look
		}
		g := graphtest.Parse("k = const 20; a = mul k w; l = log a; d = sub a l; cost = sum d", vector("w", 0.9, 0.3)).Build(f64)
		if r := minimize(t, name, graph(g), optim.WithTargetLoss(2.001)); r.Stop != optim.StopTargetLoss {
			t.Errorf("%+v", r)
		}
	})
}

func TestAnUnboundedCostIsNoError(t *testing.T) {
	onCPUOnly(t)
	eachMethod(t, "", func(t *testing.T, name string) {
		for _, lines := range []string{"cost = sum w", "s = square w; t = sum s; cost = neg t"} {
			if name == "lm" && lines == "cost = sum w" {
				continue // which has no loss
			}
			g := graphtest.Parse(lines, vector("w", 1.3, 2.7)).Build(f64)
			start := steps(t, solver(t, name, g), g.Params, 1)[0].Loss
			if r := minimize(t, name, graph(g), optim.WithMaxSteps(300)); !(r.Loss < start) || math.IsInf(r.Loss, 0) {
				t.Errorf("%s: %+v", lines, r)
			}
		}
	})
}

func TestBadArguments(t *testing.T) {
	g := network(4, 2, f64)
	for want, opt := range map[string]optim.Option{
		"WithRadius needs a positive":           optim.WithRadius(math.NaN()),
		"WithAcceptance needs":                  optim.WithAcceptance(0.1, 1),
		"WithSampling needs fractions":          optim.WithSampling(0, 1),
		"WithSampling needs WithBatch":          optim.WithSampling(1, 1),
		"WithLearningRate does not apply to tr": optim.WithLearningRate(0.1),
		"WithMaxSteps is for Minimize":          optim.WithMaxSteps(5),
		"WithDevice needs a device":             optim.WithDevice(nil),
		"WithSubproblem needs":                  optim.WithSubproblem("exact"),
		"zero Option":                           {},
	} {
		_, err := optim.NewTR(g.Cost, opt)
		expectError(t, err, want)
	}
	_, err := optim.NewARC(g.Cost, optim.WithSubproblem(optim.Steihaug))
	expectError(t, err, "needs a trust region")
	_, err = optim.New("newton", g.Cost)
	expectError(t, err, `"newton"`, "rshtr, tr, arc")
	_, err = optim.NewRSHTR(graphtest.Parse("o = opaque w; cost = sum o", vector("w", 1, 2)).Build(f64).Cost)
	expectError(t, err, "unsupported op opaque")

	s := solver(t, "tr", g)
	expectError(t, s.Step(nil), "no parameters")
	expectError(t, s.Step([]G.ValueGrad{nil}), "not a node")
	expectError(t, s.Step(G.NodesToValueGrads(network(4, 2, f64).Params)), "another graph")
	check(t, G.Let(g.Nodes["w2"], g.Nodes["wb"].Value()))
	expectError(t, s.Step(G.NodesToValueGrads(g.Params)), "share one value")
}
