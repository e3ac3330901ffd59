package optim_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize/functions"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// wild gives a first control so loose that the first steps fail.
var wild = map[string]optim.Option{"tr": optim.WithRadius(1e4), "arc": optim.WithSigma(1e-12)}

// hyperbola is Σ √(1 + (w - c)²), on which Newton's step from afar overshoots.
func hyperbola(n int) *graphtest.Graph {
	return graphtest.Parse("d = sub w c; s = square d; o = const 1; q = add s o; r = sqrt q; cost = sum r",
		vector("w", floats.Span(make([]float64, n), 5, 9)...), vector("c", make([]float64, n)...)).Build(f64)
}

func TestARejectedStepsModelIsNotMadeAgain(t *testing.T) {
	for name, option := range wild {
		for _, n := range []int{5, 150} {
			for _, opts := range [][]optim.Option{{option}, {option, optim.WithSubproblem(optim.Lanczos)}} {
				g := hyperbola(n)
				all := steps(t, solver(t, name, g, opts...), g.Params, 2)
				if all[0].Outcome != optim.Rejected || all[1].Products != 0 || all[1].Propagations-all[0].Propagations != int64(all[1].Values) {
					t.Errorf("%s, %d variables: %+v", name, n, all)
				}
			}
		}
	}
}

func TestPlainFunctionsAreNeverCalledTwiceAtOnePoint(t *testing.T) {
	for _, name := range []string{"tr", "arc"} {
		f, seen := functions.ExtendedRosenbrock{}, map[string]int{}
		r := minimize(t, name, optim.Func{
			Start:    []float64{-1.2, 1},
			Value:    func(x []float64) float64 { seen[fmt.Sprint("value", x)]++; return f.Func(x) },
			Gradient: func(g, x []float64) { seen[fmt.Sprint("gradient", x)]++; f.Grad(g, x) },
			HessianProduct: func(dst, x, v []float64) {
				dst[0], dst[1] = (1200*x[0]*x[0]-400*x[1]+2)*v[0]-400*x[0]*v[1], 200*v[1]-400*x[0]*v[0]
			},
		}, optim.WithMaxSteps(15))
		for call, count := range seen {
			if count > 1 {
				t.Errorf("%s: %s %d times, in %d steps", name, call, count, r.Steps)
			}
		}
	}
}

func TestASampledStepTakesOnePassForTheLoss(t *testing.T) {
	onCPUOnly(t)
	g := network(20_000, 2, f64)
	for i, s := range steps(t, solver(t, "tr", g, batch(g)), g.Params, 5) {
		if want := []int{2, 1}[min(i, 1)]; s.Values != want {
			t.Errorf("%+v, want %d values", s, want)
		}
	}
}

func TestAStepAtASolutionIsFree(t *testing.T) {
	eachNewton(t, func(t *testing.T, name string) {
		g := bowl(3, f64)
		s := solver(t, name, g)
		for s.Stats().Outcome != optim.Converged && s.Stats().Step < 300 {
			steps(t, s, g.Params, 1)
		}
		before := s.Stats()
		if after := steps(t, s, g.Params, 1)[0]; after.Outcome != optim.Converged || after.Propagations != before.Propagations {
			t.Errorf("%+v after %+v", after, before)
		}
	})
}

// Each change is made in place, after a rejected step, and most leave the cost as it was.
func TestNoChangeIsMissed(t *testing.T) {
	const n = 3000
	data := func(g *graphtest.Graph, name string) []float64 { return g.Nodes[name].Value().Data().([]float64) }
	for what, change := range map[string]func(g *graphtest.Graph){
		"one input, mirrored":  func(g *graphtest.Graph) { data(g, "c")[1777] = 2 * data(g, "w")[1777] },
		"one weight, mirrored": func(g *graphtest.Graph) { data(g, "w")[1777] *= -1 },
		"the least bit":        func(g *graphtest.Graph) { data(g, "c")[n-1] = math.SmallestNonzeroFloat64 },
	} {
		g := hyperbola(n)
		s := solver(t, "tr", g, optim.WithRadius(1e6))
		first := steps(t, s, g.Params, 1)[0]
		change(g)
		if next := steps(t, s, g.Params, 1)[0]; first.Outcome != optim.Rejected || next.Products == 0 {
			t.Errorf("%s: %+v after %+v", what, next, first)
		}
	}
}

func TestACallbackMayChangeAFunc(t *testing.T) {
	centre, rejections := 0.0, 0
	r := minimize(t, "tr", optim.Func{
		Start:    []float64{7},
		Value:    func(x []float64) float64 { return math.Hypot(1, x[0]-centre) },
		Gradient: func(g, x []float64) { g[0] = (x[0] - centre) / math.Hypot(1, x[0]-centre) },
	}, wild["tr"], optim.WithCallback(func(s optim.Stats) error {
		if s.Step == 2 && s.Loss != math.Hypot(1, 7-centre) {
			t.Errorf("%+v has the old cost", s)
		}
		if s.Step == 1 && s.Outcome == optim.Rejected {
			centre, rejections = 20, 1
		}
		return nil
	}))
	if rejections != 1 || !(math.Abs(r.X[0]-20) <= 1e-9) {
		t.Errorf("%+v", r)
	}
}

// The second graph has the same inputs and weights, and only a constant tells it apart.
func TestACheckpointCarriesNoVerdictToAnotherCost(t *testing.T) {
	build := func(centre string) *graphtest.Graph {
		return graphtest.Parse("c = const "+centre+"; d = sub w c; s = square d; cost = sum s", vector("w", 1, 1)).Build(f64)
	}
	g, other, path := build("1"), build("2"), scratch(t)
	s, next := solver(t, "tr", g), solver(t, "tr", other)
	solved := steps(t, s, g.Params, 1)[0]
	check(t, s.Save(path, g.Params, nil))
	check(t, next.Load(path, other.Params))
	if got := steps(t, next, other.Params, 1)[0]; solved.Outcome != optim.Converged || got.Outcome != optim.Accepted || got.Loss != 2 {
		t.Errorf("%+v after %+v", got, solved)
	}
}
