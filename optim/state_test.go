package optim_test

import (
	"runtime"
	"slices"
	"testing"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// x has means (2, 20) and unbiased variances (1, 100), and the momentum is ¼.
func TestBatchNormStatisticsMoveOnceAStep(t *testing.T) {
	eachMethod(t, "", func(t *testing.T, name string) {
		for _, machineRuns := range [][]bool{nil, {true, true}, {true, false}, {false, true}} {
			row := func(name string, a, b float64) graphtest.Leaf {
				return graphtest.Leaf{Name: name, Shape: []int{1, 2}, Values: []float64{a, b}}
			}
			g := graphtest.Parse("out = batchnorm x w1 w2; s = square out; cost = mean s",
				graphtest.Leaf{Name: "x", Shape: []int{3, 2}, Values: []float64{1, 10, 2, 20, 3, 30}}, row("w1", 1, 2), row("w2", 3, 4)).Build(f64)
			s, machine := solver(t, name, g), G.VM(nil)
			if machineRuns != nil {
				machine = G.NewTapeMachine(g.Cost.Graph())
			}
			for step := range 2 {
				if machine != nil && machineRuns[step] {
					check(t, machine.RunAll())
					machine.Reset()
				}
				steps(t, s, g.Params, 1)
			}
			mean, variance := g.BatchNorm.Stats()
			expect(t, "running statistics", graphtest.Floats(mean, variance), []float64{0.875, 8.75, 1, 44.3125}, 1e-13)

			ev, err := hvp.NewEvaluator(g.Cost)
			check(t, err)
			ours, err := ev.Eval()
			check(t, err)
			check(t, G.NewTapeMachine(g.Cost.Graph(), G.EvalMode()).RunAll())
			expect(t, "cost in evaluation mode", graphtest.Floats(ours), graphtest.Weights(g.Cost), 1e-10)
		}
	})
}

// The cost is quadratic for any one mask, so ρ is 1 only if the gradient, every
// product and the trial all saw the same one.
func TestDropoutIsOneFunctionWithinAStep(t *testing.T) {
	run := func(seed uint64) (losses []float64) {
		g := network(64, 1, f64)
		g.AddLeaf(vector("wLinear", 1, 2, 3, 4))
		for _, line := range []string{"d = dropout x 0.5", "p = matmul d wLinear", "e = sub p y", "q = square e", "cost = mean q"} {
			g.Add(line)
		}
		all := steps(t, solver(t, "tr", g, optim.WithSeed(seed)), g.Params, 5)
		for i, s := range all {
			expect(t, "ρ", []float64{s.Ratio}, []float64{1}, 1e-9)
			losses = append(losses, s.Loss)
			if i > 0 && s.Loss == all[i-1].NewLoss {
				t.Errorf("step %d kept the mask", s.Step)
			}
		}
		return losses
	}
	if first := run(1); !slices.Equal(first, run(1)) || first[0] == run(2)[0] {
		t.Error("the seed does not decide the masks")
	}
}

func TestMemoryIsFlatOverManySteps(t *testing.T) {
	onCPUOnly(t)
	g := network(40, 30, f32)
	s, params := solver(t, "tr", g, batch(g), optim.WithInnerIterations(3)), G.NodesToValueGrads(g.Params)
	heapAfter := func(n int) int64 {
		for i := range n {
			s.SetRows([]int{i % 40, (i + 7) % 40, i * i % 40}[:2+i%2])
			check(t, s.Step(params))
		}
		var m runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	if growth := -heapAfter(1000) + heapAfter(10_000); growth > 100<<10 {
		t.Errorf("the heap grew by %d bytes", growth)
	}
}
