package optim_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/optimize/functions"
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

type function interface {
	Func([]float64) float64
	Grad(g, x []float64)
}

func plain(f function, start ...float64) optim.Func {
	return optim.Func{Start: start, Value: f.Func, Gradient: f.Grad}
}

// kinked has its least value, -1/4, on a crease.
func kinked(start float64) optim.Func {
	return optim.Func{
		Start:    []float64{start, 1},
		Value:    func(x []float64) float64 { return x[0]*x[0] + 2*math.Abs(x[1]-x[0]) + x[1] },
		Gradient: func(g, x []float64) { s := math.Copysign(2, x[1]-x[0]); g[0], g[1] = 2*x[0]-s, 1+s },
	}
}

// The gradient falls by fifteen digits on the way, which proves nothing about where it ends.
func TestAGradientThatHasFallenIsNoEvidence(t *testing.T) {
	eachOnFuncs(t, func(t *testing.T, name string) {
		wrong := optim.Func{
			Start:    []float64{35},
			Value:    func(x []float64) float64 { return math.Cosh(x[0]) },
			Gradient: func(g, x []float64) { g[0] = math.Sinh(x[0]) - 3 },
		}
		if r := minimize(t, name, wrong, optim.WithMaxSteps(500)); r.Stop == optim.StopConverged && !(r.Loss <= 1+1e-9) && !(math.Abs(math.Sinh(r.X[0])-3) <= 1e-5) {
			t.Errorf("with a wrong gradient: %+v", r)
		}
		if r := minimize(t, name, kinked(1e9), optim.WithMaxSteps(500)); r.Stop == optim.StopConverged && !(r.Loss <= -0.25+1e-6) {
			t.Errorf("at a kink: %+v", r)
		}
	})
}

// The cost was once so large that all of it now looks like rounding error, but it is not.
func TestAKinkAfterAFarStartIsNoMinimum(t *testing.T) {
	onCPUOnly(t)
	rng := rand.New(rand.NewPCG(1, 1))
	for range 100 {
		if r := minimize(t, "tr", kinked(math.Pow(10, 10*rng.Float64())), optim.WithMaxSteps(500)); r.Stop == optim.StopConverged && !(r.Loss <= -0.25+1e-6) {
			t.Errorf("%+v", r)
		}
	}
}

// The amplitude has fallen by 44 digits, and the fit lies in a long valley that still leads down.
func TestAVariableThatWasOnceLargeExcusesNoOther(t *testing.T) {
	onCPUOnly(t)
	thermistor := curves[slices.IndexFunc(curves, func(c curve) bool { return c.name == "thermistor" })]
	for _, name := range []string{"tr", "lm", "lbfgs"} {
		g := thermistor.build(t, []float64{2, 1, 3000}, 0)
		s := solver(t, name, g)
		steps(t, s, g.Params, 1)
		for i, w := range []float64{1.577e-44, 343424, 3035.577} {
			check(t, G.Let(g.Params[i], w))
		}
		for _, step := range steps(t, s, g.Params, 100) {
			if step.Outcome == optim.Converged && !(step.Loss <= 1) {
				t.Fatalf("%s: %+v", name, step)
			}
		}
	}
}

func TestARunStopsAtASingularMinimum(t *testing.T) {
	onCPUOnly(t)
	rng := rand.New(rand.NewPCG(1, 2))
	for _, name := range []string{"tr", "arc", "rshtr", "hsodm", "scr", "guided", "lbfgs"} {
		for _, shift := range []float64{0, 0, 1} {
			f, y := functions.ExtendedPowellSingular{}, make([]float64, 4)
			shifted := func(x []float64) []float64 { copy(y, x); floats.AddConst(-shift, y); return y }
			arrived := 0
			r := minimize(t, name, optim.Func{
				Start:    []float64{3 + rng.Float64(), -1, rng.Float64(), 1},
				Value:    func(x []float64) float64 { return f.Func(shifted(x)) },
				Gradient: func(g, x []float64) { f.Grad(g, shifted(x)) },
			}, optim.WithCallback(func(s optim.Stats) error {
				if !(s.NewLoss <= 1e-25) {
					arrived = s.Step
				}
				return nil
			}))
			if r.Stop != optim.StopConverged || !(r.Loss <= 1e-16) || r.Steps > 2*arrived+100 {
				t.Errorf("%s, with the minimum at %v: %+v, after arriving at step %d", name, shift, r, arrived)
			}
		}
	}
}

// Near 0 the cost is lost in the rounding of its terms long before x is.
func TestACostThatCancelsToZeroConverges(t *testing.T) {
	eachNewton(t, func(t *testing.T, name string) {
		g := graphtest.Parse("c = cos w; o = const 1; d = sub o c; cost = sum d", vector("w", 0.7, -0.4)).Build(f64)
		converge(t, name, g)
		expect(t, "weights", graphtest.Weights(g.Params...), []float64{0, 0}, 1e-7)
	})
}

// At the start the second variable changes the cost by far less than its last digit.
func TestAPlateauIsCrossed(t *testing.T) {
	for _, name := range []string{"tr", "arc", "rshtr"} {
		g := graphtest.Parse("s = square w1; n = neg w2; e = exp n; o = const 1; d = sub e o; q = square d; cost = add s q", scalar("w1", 1), scalar("w2", 60)).Build(f64)
		converge(t, name, g)
		expect(t, name, graphtest.Weights(g.Params...), []float64{0, 0}, 1e-9)
	}
}

func TestFarStartsDoNotRunAlongValleys(t *testing.T) {
	onCPUOnly(t)
	for _, name := range []string{"tr", "arc"} {
		for _, c := range []struct {
			optim.Func
			least float64
		}{
			{plain(functions.Beale{}, 10, 10), 0},
			{plain(functions.Beale{}, 20, 14), 0},
			{plain(functions.BiggsEXP5{}, 1, 2, 1, 1, 1), 0},
			{plain(functions.Watson{}, slices.Repeat([]float64{100}, 9)...), 1.39976e-6},
			{plain(functions.Gaussian{}, 0.4, 1, 0), 1.12793e-8}, // its last variable stays near 0
		} {
			if r := minimize(t, name, c.Func); r.Stop != optim.StopConverged || r.Steps > 300 || !(math.Abs(r.Loss-c.least) <= 1e-5*c.least+1e-20) {
				t.Errorf("%s from %v: %+v", name, c.Start, r)
			}
		}
	}
}

// On a pure power, one extended step goes the whole way. Newton's alone take a third of it.
func TestStepsAreExtendedOnAPower(t *testing.T) {
	for _, name := range []string{"tr", "arc"} {
		taken := func(opts ...optim.Option) int {
			g := graphtest.Parse("s = square w; cost = matmul s s", vector("w", 100, -100)).Build(f64)
			return minimize(t, name, graph(g), append(opts, optim.WithTargetLoss(1e-20))...).Steps
		}
		if own, papers := taken(), taken(optim.WithSubproblem(optim.Lanczos)); own > papers*2/3 || papers < 39 {
			t.Errorf("%s takes %d steps, and with the paper's solver %d", name, own, papers)
		}
	}
}

func TestDifferencesSuitAnyUnitAndOffset(t *testing.T) {
	for _, c := range []struct{ unit, offset, start float64 }{
		{1, 0, 3}, {1e-9, 0, 3}, {1e12, 0, 3}, {1e-9, 0, 0}, {1e12, 0, 0}, {1, 1e7, 3},
	} {
		z := func(x []float64) float64 { return (x[0] - c.offset) / c.unit }
		p := optimize.Problem{Func: func(x []float64) float64 { return math.Exp(z(x)) - 2*z(x) + (x[1]-z(x))*(x[1]-z(x)) }}
		for _, grad := range []func(g, x []float64){nil, func(g, x []float64) {
			g[1] = 2 * (x[1] - z(x))
			g[0] = (math.Exp(z(x)) - 2 - g[1]) / c.unit
		}} {
			p.Grad = grad
			r := minimize(t, "tr", optim.Gonum{Problem: p, Start: []float64{c.offset + c.start*c.unit, 0}})
			if r.Status != optimize.MethodConverge || !(math.Abs(z(r.X)-math.Ln2) <= 1e-7) || r.Steps > 100 {
				t.Errorf("%+v, with a gradient %t: %+v", c, grad != nil, r)
			}
		}
	}
}

func TestGonumsStatusIsKept(t *testing.T) {
	wood := optim.Gonum{Problem: optimize.Problem{Func: functions.Wood{}.Func}, Start: []float64{-3, -1, -3, -1}}
	if r := minimize(t, "tr", wood, optim.WithMaxSteps(2)); r.Status != optimize.IterationLimit {
		t.Errorf("at the step limit: %+v", r)
	}
	wood.Problem.Status = func() (optimize.Status, error) { return optimize.FunctionEvaluationLimit, nil }
	if r := minimize(t, "tr", wood); r.Status != optimize.FunctionEvaluationLimit || r.Stop != optim.StopCallback || r.Steps != 1 {
		t.Errorf("with a Status: %+v", r)
	}
}

// The first variable ends at 1e6, so an error in its seventh digit is still a large cost.
func TestValuesAloneMustPlaceAMinimumAsWell(t *testing.T) {
	onCPUOnly(t)
	for _, name := range []string{"cmp-cutting-plane", "cmp-tr", "lazy-tr"} {
		r := minimize(t, name, optim.Func{Start: []float64{1, 1}, Value: functions.BrownBadlyScaled{}.Func})
		if r.Stop == optim.StopConverged {
			expect(t, name, []float64{r.X[0] / 1e6, r.X[1] / 2e-6}, []float64{1, 1}, 3e-8)
		} else if r.Stop != optim.StopStalled {
			t.Errorf("%s: %+v", name, r)
		}
	}
}
