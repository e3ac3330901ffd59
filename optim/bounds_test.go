package optim_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

var convergeInBounds = []string{"lm", "tr", "arc", "lbfgs"}

// boxed is ‖a·w - y‖², built to have its constrained minimum at a known point.
type boxed struct {
	a                         *mat.Dense
	y, lower, upper, solution []float64
	active                    []optim.ActiveBound
}

// newBoxed puts a third of the variables on each bound, and chooses y so that the gradient presses them outwards.
func newBoxed(t *testing.T, rng *rand.Rand, n int, lower, upper float64) boxed {
	b := boxed{a: mat.NewDense(2*n, n, graphtest.Normal(rng, "", 2*n, n).Values), lower: slices.Repeat([]float64{lower}, n), upper: slices.Repeat([]float64{upper}, n)}
	gradient := make([]float64, n)
	for i := range n {
		b.solution = append(b.solution, []float64{lower, upper, lower + (upper-lower)*(0.1+0.8*rng.Float64())}[i%3])
		if gradient[i] = []float64{1, -1, 0}[i%3] * (0.5 + rng.Float64()); i%3 < 2 {
			b.active = append(b.active, optim.ActiveBound{Index: i, Upper: i%3 == 1})
		}
	}
	var residuals, y mat.VecDense
	check(t, residuals.SolveVec(b.a.T(), mat.NewVecDense(n, gradient)))
	y.MulVec(b.a, mat.NewVecDense(n, b.solution))
	y.SubVec(&y, &residuals)
	b.y = y.RawVector().Data
	return b
}

func (b boxed) build(start []float64, dtype tensor.Dtype) *graphtest.Graph {
	return graphtest.Parse("f = matmul x w; r = sub f y; s = square r; cost = sum s",
		graphtest.Leaf{Name: "x", Shape: []int{len(b.y), len(start)}, Values: elements(b.a)}, vector("y", b.y...), vector("w", start...)).Build(dtype)
}

// residuals fails the test if it is called outside the bounds.
func (b boxed) residuals(t *testing.T) func([]float64) []float64 {
	return func(x []float64) []float64 {
		for i, v := range x {
			if !(b.lower[i] <= v && v <= b.upper[i]) {
				t.Fatalf("variable %d is %v", i, v)
			}
		}
		var r mat.VecDense
		r.MulVec(b.a, mat.NewVecDense(len(x), x))
		return floats.SubTo(make([]float64, len(b.y)), r.RawVector().Data, b.y)
	}
}

func TestMethodsReachAKnownConstrainedMinimum(t *testing.T) {
	onCPUOnly(t)
	rng := rand.New(rand.NewPCG(1, 2))
	for _, n := range []int{2, 9, 40, 150} {
		for i, dtype := range []tensor.Dtype{f32, f64} {
			b, start := newBoxed(t, rng, n, -0.25, 1.5), graphtest.Normal(rng, "", n).Values
			for _, name := range convergeInBounds {
				what, g := fmt.Sprint(name, " on ", n, " in ", dtype), b.build(start, dtype)
				r := minimize(t, name, graph(g), optim.WithBounds(g.Params[0], -0.25, 1.5), optim.WithMaxSteps(500))
				expect(t, what, graphtest.Weights(g.Params...), b.solution, []float64{1e-3, 1e-7}[i])
				same := func(got, want optim.ActiveBound) bool { want.Node = g.Params[0]; return got == want }
				if r.Stop != optim.StopConverged || !slices.EqualFunc(r.Active, b.active, same) {
					t.Errorf("%s: %+v", what, r)
				}
			}
		}
	}
}

func TestFunctionsAreNeverCalledOutsideTheirBounds(t *testing.T) {
	onCPUOnly(t)
	rng := rand.New(rand.NewPCG(3, 4))
	for _, width := range []float64{1, 1e-5} {
		b, start := newBoxed(t, rng, 7, 2, 2+width), graphtest.Normal(rng, "", 7).Values
		residuals := b.residuals(t)
		value := func(x []float64) float64 { r := residuals(x); return floats.Dot(r, r) }
		gradient := func(g, x []float64) {
			mat.NewVecDense(7, g).MulVec(b.a.T(), mat.NewVecDense(14, residuals(x)))
			floats.Scale(2, g)
		}
		for kind, problem := range map[string]optim.Problem{
			"residuals": optim.Residuals{Start: start, Func: residuals},
			"gradients": optim.Func{Start: start, Value: value, Gradient: gradient},
			"values":    optim.Gonum{Start: start, Problem: optimize.Problem{Func: value}},
		} {
			for _, name := range convergeInBounds {
				if name == "lm" && kind != "residuals" {
					continue
				}
				what, r := fmt.Sprint(name, " on ", kind, " within ", width), minimize(t, name, problem, optim.WithVariableBounds(b.lower, b.upper))
				expect(t, what, r.X, b.solution, 1e-5*math.Sqrt(width))
				if r.Stop != optim.StopConverged || !slices.Equal(r.Active, b.active) {
					t.Errorf("%s: %+v", what, r)
				}
			}
		}
	}
}

// The root is NaN below 0, so a graph that was evaluated outside would fail. Unconstrained, w2 would be -1.
func TestBoundsHoldOnlyTheirOwnNodes(t *testing.T) {
	for _, name := range convergeInBounds {
		g := graphtest.Parse("o = const 1; a = sub w1 w2; b = add w2 o; c = sub w3 w1; a = square a; b = square b; c = square c; cost = add a b; cost = add cost c",
			scalar("w1", -3), scalar("w2", 5), scalar("w3", 0)).Build(f64)
		r := minimize(t, name, graph(g), optim.WithBounds(g.Params[1], 2, math.Inf(1)), optim.WithBounds(g.Params[2], 1, 1))
		expect(t, name, graphtest.Weights(g.Params...), []float64{1.5, 2, 1}, 1e-7)
		if r.Stop != optim.StopConverged || len(r.Active) != 2 {
			t.Errorf("%s: %+v", name, r)
		}
	}
}

func TestASaddleOnABoundIsLeftInwards(t *testing.T) {
	for _, name := range []string{"tr", "arc"} {
		for _, side := range []float64{1, -1} {
			f := optim.Func{Start: []float64{0, 1}, Value: func(x []float64) float64 { return x[1]*x[1] - x[0]*x[0] }, Gradient: func(g, x []float64) { g[0], g[1] = -2*x[0], 2*x[1] }}
			r := minimize(t, name, f, optim.WithVariableBounds([]float64{min(0, side), -5}, []float64{max(0, side), 5}))
			expect(t, name, r.X, []float64{side, 0}, 1e-7)
		}
	}
}

func TestMiniBatchStepsStayInBounds(t *testing.T) {
	eachMethod(t, "WithBounds", func(t *testing.T, name string) {
		g := network(64, 6, f32)
		s := solver(t, name, g, optim.WithBounds(g.Nodes["w1"], -0.3, 0.7))
		var losses []float64
		for i := range 30 {
			x := graphtest.Weights(g.Nodes["x"])
			x[0] += 0.01 * float64(i%2*2-1)
			check(t, G.Let(g.Nodes["x"], graphtest.Value(f32, []int{64, 4}, x...)))
			losses = append(losses, steps(t, s, g.Params, 1)[0].Loss)
			if w := graphtest.Weights(g.Nodes["w1"]); !(floats.Min(w) >= -0.3 && floats.Max(w) <= 0.7) {
				t.Fatalf("step %d: %v", i, w)
			}
		}
		if free := graphtest.Weights(g.Nodes["w2"]); !(losses[29] < losses[0]) || floats.Min(free) > -0.3 && floats.Max(free) < 0.7 {
			t.Errorf("losses %v, and free weights %v", losses, free)
		}
	})
}

func TestGradientSolversStayInBounds(t *testing.T) {
	g := bowl(6, f64) // whose minimum is at 0.5
	_, err := G.Grad(g.Cost, g.Params...)
	check(t, err)
	machine := G.NewTapeMachine(g.Cost.Graph(), G.BindDualValues(g.Params...))
	s, err := optim.NewFromGradients(optim.WithBounds(g.Params[0], -1, 0.125))
	check(t, err)
	defer s.Close()
	for range 300 {
		machine.Reset()
		check(t, machine.RunAll())
		check(t, s.Step(G.NodesToValueGrads(g.Params)))
	}
	if w := graphtest.Weights(g.Params...); !(floats.Min(w) > 0.12 && floats.Max(w) <= 0.125) {
		t.Error(w)
	}
}

func TestABoundedRunResumesExactly(t *testing.T) {
	eachMethod(t, "WithBounds", func(t *testing.T, name string) {
		begin := func() (*graphtest.Graph, *optim.Solver) {
			g := network(40, 3, f64)
			return g, solver(t, name, g, optim.WithBounds(g.Nodes["w1"], -0.3, 0.7))
		}
		g, s := begin()
		steps(t, s, g.Params, 5)
		saved := filepath.Join(t.TempDir(), "state")
		check(t, s.Save(saved, g.Params, nil))
		steps(t, s, g.Params, 5)
		again, resumed := begin()
		check(t, resumed.Load(saved, again.Params))
		steps(t, resumed, again.Params, 5)
		expect(t, name, graphtest.Weights(again.Params...), graphtest.Weights(g.Params...), 0)
	})
}

func TestBadBounds(t *testing.T) {
	g, other, f := bowl(2, f64), bowl(2, f64), optim.Func{Start: []float64{0, 0}, Value: floats.Sum, Gradient: func(g, _ []float64) { g[0], g[1] = 1, 1 }}
	w := g.Params[0]
	for want, c := range map[string]struct {
		problem optim.Problem
		opts    []optim.Option
	}{
		"a number between them for":  {graph(g), []optim.Option{optim.WithBounds(w, 1, 0)}},
		"NaN":                        {graph(g), []optim.Option{optim.WithBounds(w, math.NaN(), 0)}},
		"not a constant":             {graph(g), []optim.Option{optim.WithBounds(g.Cost, 0, 1)}},
		"bounds twice":               {graph(g), []optim.Option{optim.WithBounds(w, 0, 1), optim.WithBounds(w, 2, 3)}},
		"not in the cost's graph":    {graph(g), []optim.Option{optim.WithBounds(other.Params[0], 0, 1)}},
		"use WithBounds for a graph": {graph(g), []optim.Option{optim.WithVariableBounds(nil, []float64{1, 1})}},
		"use WithVariableBounds":     {f, []optim.Option{optim.WithBounds(w, 0, 1)}},
		"1 lower and 2 upper":        {f, []optim.Option{optim.WithVariableBounds([]float64{0}, nil)}},
		"of variable 1":              {f, []optim.Option{optim.WithVariableBounds([]float64{0, 2}, []float64{1, 1})}},
	} {
		_, err := optim.Minimize(t.Context(), "tr", c.problem, c.opts...)
		expectError(t, err, want)
	}
	for _, m := range optim.Methods() {
		if !slices.Contains(m.Options, "WithBounds") {
			_, err := optim.New(m.Name, g.Cost, optim.WithBounds(w, 0, 1))
			expectError(t, err, "WithBounds", m.Name)
		}
	}
}
