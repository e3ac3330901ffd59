package optim_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/optim"
)

// eachSecondOrder runs a test on both sides of the size at which the methods
// change from dense to iterative, and RSHTR from the whole space to a subspace.
func eachSecondOrder(t *testing.T, test func(t *testing.T, name string, n int, dtype tensor.Dtype)) {
	eachNewton(t, func(t *testing.T, name string) {
		large := 300
		if testdevice.GPU {
			large = 110 // the simulator is slow
		}
		for _, n := range []int{2, large} {
			for _, dtype := range []tensor.Dtype{f32, f64} {
				t.Run(fmt.Sprint(n, "/", dtype), func(t *testing.T) { test(t, name, n, dtype) })
			}
		}
	})
}

func closeEnough(dtype tensor.Dtype) float64 {
	return map[tensor.Dtype]float64{f32: 2e-3, f64: 1e-6}[dtype]
}

func converge(t *testing.T, name string, g *graphtest.Graph, opts ...optim.Option) optim.Result {
	t.Helper()
	r := minimize(t, name, graph(g), opts...)
	if r.Stop != optim.StopConverged {
		t.Errorf("%+v", r)
	}
	return r
}

func TestStaysAtAMinimumAndFollowsWhenItMoves(t *testing.T) {
	eachSecondOrder(t, func(t *testing.T, name string, n int, dtype tensor.Dtype) {
		g := bowl(n, dtype)
		s := solver(t, name, g)
		for _, target := range []float64{0, 2, -1} {
			c := slices.Repeat([]float64{target}, n)
			check(t, G.Let(g.Nodes["c"], graphtest.Value(dtype, []int{n}, c...)))
			all := steps(t, s, g.Params, 2)
			for len(all) < 300 && s.Stats().Outcome != optim.Converged {
				all = append(all, steps(t, s, g.Params, 1)...)
			}
			expect(t, "weights", graphtest.Weights(g.Params...), c, closeEnough(dtype)*math.Abs(target))
			if target == 0 && all[0].Outcome != optim.Converged {
				t.Errorf("at the minimum: %+v", all[0])
			}
		}
	})
}

func TestLeavesAnExactSaddle(t *testing.T) {
	eachSecondOrder(t, func(t *testing.T, name string, n int, dtype tensor.Dtype) {
		for _, others := range []float64{0, 1} {
			expect(t, "loss", []float64{converge(t, name, saddle(n, others, dtype)).Loss}, []float64{-0.25}, closeEnough(dtype)/100)
		}
	})
}

func TestFactorisesFromZero(t *testing.T) {
	eachSecondOrder(t, func(t *testing.T, name string, n int, dtype tensor.Dtype) {
		target := graphtest.Leaf{Name: "m", Shape: []int{n, 2}, Values: slices.Repeat([]float64{1, -2}, n)}
		g := graphtest.Parse("p = outer w1 w2; r = sub p m; s = square r; cost = mean s",
			vector("w1", make([]float64, n)...), vector("w2", 0, 0), target).Build(dtype)
		expect(t, "loss", []float64{converge(t, name, g).Loss}, []float64{0}, math.Pow(closeEnough(dtype), 3))
	})
}

func TestSingularHessianWithATinyGradient(t *testing.T) {
	eachSecondOrder(t, func(t *testing.T, name string, n int, dtype tensor.Dtype) {
		g := graphtest.Parse("t = sum w; r = sub t c; cost = square r", vector("w", make([]float64, n)...), scalar("c", 1e-12)).Build(dtype)
		converge(t, name, g)
		w := graphtest.Weights(g.Params...)
		expect(t, "sum", []float64{floats.Sum(w) / 1e-12}, []float64{1}, closeEnough(dtype))
		expect(t, "drift in the null space", w, make([]float64, n), 1e-10)
	})
}

func TestDegenerateMinimumAtTheOrigin(t *testing.T) {
	eachNewton(t, func(t *testing.T, name string) {
		g := graphtest.Parse("s = square w; cost = matmul s s", vector("w", 1, -2)).Build(f64)
		converge(t, name, g)
		expect(t, "weights", graphtest.Weights(g.Params...), []float64{0, 0}, 1e-9)
	})
}

// From w = 3, Newton's step on w - log w leaves the domain.
func TestNaNTrialIsRejected(t *testing.T) {
	for name, opts := range map[string][]optim.Option{
		"tr": {optim.WithRadius(1e6)}, "arc": {optim.WithSigma(1e-9)}, "rshtr": {optim.WithRadius(50)},
	} {
		g := graphtest.Parse("k = const 100; a = mul k w; l = log a; cost = sub a l", scalar("w", 0.03)).Build(f64)
		first := steps(t, solver(t, name, g, opts...), g.Params, 1)[0]
		if w := graphtest.Weights(g.Params...)[0]; name != "rshtr" && (first.Outcome != optim.Invalid || w != 0.03) || !(w > 0) {
			t.Errorf("%s: at %v after %+v", name, w, first)
		}
		converge(t, name, g, opts...)
		expect(t, name, graphtest.Weights(g.Params...), []float64{0.01}, 1e-12)
	}
}

func TestHopelessCostsEnd(t *testing.T) {
	eachNewton(t, func(t *testing.T, name string) {
		for lines, want := range map[string][]optim.Stop{
			"cost = sum w":                           {optim.StopSteps, optim.StopUnbounded},
			"s = square w; t = sum s; cost = neg t":  {optim.StopSteps, optim.StopUnbounded},
			"e = exp w; t = sum e; cost = neg t":     {optim.StopSteps, optim.StopUnbounded},
			"a = abs w; cost = sum a":                {optim.StopSteps, optim.StopStalled, optim.StopConverged},
			"f = floor w; a = add f w; cost = sum a": {optim.StopSteps, optim.StopUnbounded},
		} {
			g := graphtest.Parse(lines, vector("w", 1.3, 2.7)).Build(f64)
			r := minimize(t, name, graph(g), optim.WithMaxSteps(300))
			if !slices.Contains(want, r.Stop) || !(r.Loss < 3) || math.IsInf(r.Loss, 0) {
				t.Errorf("%s: %+v", lines, r)
			}
		}
	})
}

// Far out on a sigmoid, the curvature is negative but too small to divide by.
func TestSubnormalCurvatureIsNoError(t *testing.T) {
	eachNewton(t, func(t *testing.T, name string) {
		r := minimize(t, name, optim.Func{
			Start: []float64{0}, Value: func([]float64) float64 { return 1 }, Gradient: func(_, _ []float64) {},
			HessianProduct: func(dst, _, v []float64) { dst[0] = -1e-310 * v[0] },
		}, optim.WithMaxSteps(200))
		if r.Steps == 200 || r.Loss != 1 {
			t.Errorf("%+v", r)
		}
	})
}

func TestTolerancesStopEarlyButNotOnASaddle(t *testing.T) {
	eachNewton(t, func(t *testing.T, name string) {
		for curvature, want := range map[float64]float64{0.1: -1, 2: 1} {
			g := graphtest.Parse("cost = cos w", scalar("w", 0)).Build(f64)
			r := converge(t, name, g, optim.WithTolerance(1e-2, curvature))
			expect(t, "loss", []float64{r.Loss}, []float64{want}, 1e-4)
		}
	})
}

func TestEverySubproblemAndMatrixFindsTheMinimum(t *testing.T) {
	for _, name := range []string{"tr", "arc"} {
		for _, sub := range []optim.Subproblem{optim.Dense, optim.Steihaug, optim.Lanczos} {
			if name == "arc" && sub == optim.Steihaug {
				continue
			}
			for _, opts := range [][]optim.Option{nil, {optim.WithGaussNewton()}} {
				g := graphtest.Parse("a = square w1; b = sub w2 a; k = const 10; c = mul k b; d = square c; o = const 1; e = sub o w1; f = square e; cost = add d f",
					scalar("w1", -1.2), scalar("w2", 1)).Build(f64)
				r := converge(t, name, g, append(opts, optim.WithSubproblem(sub))...)
				expect(t, name+" "+string(sub), graphtest.Weights(g.Params...), []float64{1, 1}, 1e-12)
				if r.Steps > 100 {
					t.Errorf("%s with %s: %d steps", name, sub, r.Steps)
				}
			}
		}
	}
}

func TestSamplingIsCheaperAndStillConverges(t *testing.T) {
	onCPUOnly(t)
	const rows = 20_000
	for _, name := range []string{"tr", "arc"} {
		build := func() *graphtest.Graph {
			g := network(rows, 1, f64)
			g.AddLeaf(vector("wLinear", 0, 0, 0, 0))
			for _, line := range []string{"p = matmul x wLinear", "e = sub p y", "q = square e", "cost = sum q"} {
				g.Add(line)
			}
			return g
		}
		g, exact := build(), build()
		first := steps(t, solver(t, name, g, batch(g), optim.WithSampling(0.1, 0.01)), g.Params, 1)[0]
		if want := int64(2*rows + rows/10 + rows/100*(1+first.Products)); first.Propagations != want || first.Outcome != optim.Accepted {
			t.Errorf("%s: %+v, want %d propagations", name, first, want)
		}
		converge(t, name, g, batch(g))
		converge(t, name, exact)
		expect(t, name, graphtest.Weights(g.Nodes["wLinear"]), graphtest.Weights(exact.Nodes["wLinear"]), 1e-9)
	}
}

// Half the steps on a noisy gradient succeed by chance, and gain next to nothing.
func TestSamplesGrowWhileTheGradientIsMostlyNoise(t *testing.T) {
	onCPUOnly(t)
	const rows = 30_000
	g := network(rows, 1, f64)
	g.AddLeaf(vector("wLinear", 0, 0, 0, 0))
	for _, line := range []string{"p = matmul x wLinear", "e = sub p y", "q = square e", "cost = mean q"} {
		g.Add(line)
	}
	all, poor := steps(t, solver(t, "tr", g, batch(g), optim.WithSampling(0.05, 0.05)), g.Params, 40), 0
	for i, s := range all {
		if s.Values < 2 { // the gradient's pass gave the cost, so it was on every row
			return
		}
		poor++
		if s.Ratio >= 0.5 {
			poor = 0
		}
		if poor > 2 && s.Propagations-all[i-1].Propagations <= all[i-2].Propagations-all[i-3].Propagations {
			t.Errorf("step %d has the sample of step %d", s.Step, i-1)
		}
	}
	t.Error("the sample never became the whole batch")
}

// The first step of the paper's method is along the gradient. Ours is not, but is about as long.
func TestANamedIterativeSolverKeepsTheEuclideanNorm(t *testing.T) {
	for _, sub := range []optim.Subproblem{optim.Steihaug, optim.Lanczos, ""} {
		g, opts := bowl(110, f64), []optim.Option{optim.WithRadius(1e-6)}
		floats.LogSpan(elementsOf(g, "k"), 1e-4, 1e4)
		if sub != "" {
			opts = append(opts, optim.WithSubproblem(sub))
		}
		s := steps(t, solver(t, "tr", g, opts...), g.Params, 1)[0]
		w, k := graphtest.Weights(g.Params...), graphtest.Weights(g.Nodes["k"])
		cosine := floats.Dot(w, k) / floats.Norm(w, 2) / floats.Norm(k, 2)
		if s.Control != 1e-6 || !(math.Abs(s.StepNorm/1e-6-1) <= 1e-6) || (cosine > 1-1e-9) != (sub != "") {
			t.Errorf("%q: the cosine is %v in %+v", sub, cosine, s)
		}
	}
}
