package optim_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// axes are a data set's units and origins: x = x0 + xUnit·t for t from 0 to 1, and y = y0 + yUnit·v.
type axes struct{ x0, xUnit, y0, yUnit float64 }

// family is a model as a user writes it, in x and p1, p2, …, and the same curves with parameters z of about 1.
type family struct {
	name, lines string
	offset      bool    // it can follow a y0
	farthest    float64 // x0, in decades of xUnit, at which its terms neither overflow nor cancel in most digits
	truth       []float64
	tame        func(z []float64, t float64) float64
	toTame      func(p []float64, a axes) []float64
	fromTame    func(z []float64, a axes) []float64
}

var families = []family{
	{"growth", "e = mul p2 x; e = exp e; f = mul p1 e", false, 2, []float64{1, 1.5},
		func(z []float64, t float64) float64 { return z[0] * math.Exp(z[1]*t) },
		func(p []float64, a axes) []float64 {
			return []float64{p[0] * math.Exp(p[1]*a.x0) / a.yUnit, p[1] * a.xUnit}
		},
		func(z []float64, a axes) []float64 {
			return []float64{z[0] * a.yUnit * math.Exp(-z[1]/a.xUnit*a.x0), z[1] / a.xUnit}
		}},
	{"decay", "e = mul p2 x; e = exp e; f = mul p1 e; f = add f p3", true, 2, []float64{2, -3, 0.5},
		func(z []float64, t float64) float64 { return z[0]*math.Exp(z[1]*t) + z[2] },
		func(p []float64, a axes) []float64 {
			return []float64{p[0] * math.Exp(p[1]*a.x0) / a.yUnit, p[1] * a.xUnit, (p[2] - a.y0) / a.yUnit}
		},
		func(z []float64, a axes) []float64 {
			return []float64{z[0] * a.yUnit * math.Exp(-z[1]/a.xUnit*a.x0), z[1] / a.xUnit, a.y0 + z[2]*a.yUnit}
		}},
	{"sigmoid", "e = mul p2 x; e = add e p3; e = sigmoid e; f = mul p1 e", false, 8, []float64{2, 8, -4},
		func(z []float64, t float64) float64 { return z[0] / (1 + math.Exp(-z[1]*t-z[2])) },
		func(p []float64, a axes) []float64 {
			return []float64{p[0] / a.yUnit, p[1] * a.xUnit, p[2] + p[1]*a.x0}
		},
		func(z []float64, a axes) []float64 {
			return []float64{z[0] * a.yUnit, z[1] / a.xUnit, z[2] - z[1]/a.xUnit*a.x0}
		}},
	{"line", "f = mul p2 x; f = add f p1", true, 7, []float64{1, -2},
		func(z []float64, t float64) float64 { return z[0] + t*z[1] },
		func(p []float64, a axes) []float64 {
			return []float64{(p[0] + a.x0*p[1] - a.y0) / a.yUnit, p[1] * a.xUnit / a.yUnit}
		},
		func(z []float64, a axes) []float64 {
			return []float64{a.y0 + (z[0]-z[1]*a.x0/a.xUnit)*a.yUnit, z[1] * a.yUnit / a.xUnit}
		}},
	{"parabola", "f = mul p3 x; f = add f p2; f = mul f x; f = add f p1", true, 4, []float64{1, -2, 3},
		func(z []float64, t float64) float64 { return z[0] + t*(z[1]+t*z[2]) },
		func(p []float64, a axes) []float64 {
			return []float64{(p[0] + a.x0*(p[1]+a.x0*p[2]) - a.y0) / a.yUnit, (p[1] + 2*a.x0*p[2]) * a.xUnit / a.yUnit, p[2] * a.xUnit * a.xUnit / a.yUnit}
		},
		func(z []float64, a axes) []float64 {
			b, c := z[1]*a.yUnit/a.xUnit, z[2]*a.yUnit/a.xUnit/a.xUnit
			return []float64{a.y0 + z[0]*a.yUnit - a.x0*(b-a.x0*c), b - 2*a.x0*c, c}
		}},
	{"peak", "e = sub x p2; e = div e p3; e = square e; e = neg e; e = exp e; f = mul p1 e; f = add f p4", true, 8, []float64{2, 0.4, 0.2, 1},
		func(z []float64, t float64) float64 { return z[0]*math.Exp(-(t-z[1])*(t-z[1])/z[2]/z[2]) + z[3] },
		func(p []float64, a axes) []float64 {
			return []float64{p[0] / a.yUnit, (p[1] - a.x0) / a.xUnit, p[2] / a.xUnit, (p[3] - a.y0) / a.yUnit}
		},
		func(z []float64, a axes) []float64 {
			return []float64{z[0] * a.yUnit, a.x0 + z[1]*a.xUnit, z[2] * a.xUnit, a.y0 + z[3]*a.yUnit}
		}},
}

// shiftedFit is a family's fit to noisy data on random axes, with each parameter in a random unit.
type shiftedFit struct {
	family
	axes
	t, v, units []float64
	spec        graphtest.Spec
}

func newShiftedFit(rng *rand.Rand, f family) shiftedFit {
	decades := func(from, to float64) float64 { return math.Pow(10, from+(to-from)*rng.Float64()) }
	s := shiftedFit{family: f, axes: axes{xUnit: decades(-4, 4), yUnit: decades(-6, 6)}, t: floats.Span(make([]float64, 30), 0, 1)}
	if s.x0 = s.xUnit * decades(-1, f.farthest); f.offset {
		s.y0 = s.yUnit * decades(-2, 4)
	}
	var x, y []float64
	for i, t := range s.t {
		s.v = append(s.v, f.tame(f.truth, t)+0.05*rng.NormFloat64())
		x, y = append(x, s.x0+s.xUnit*t), append(y, s.y0+s.yUnit*s.v[i])
	}
	// Each parameter's guess is off by up to 60%, or else is the 1 of a user who has none.
	start, lines, leaves := f.fromTame(f.truth, s.axes), "", []graphtest.Leaf{vector("x", x...), vector("y", y...)}
	for i := range start {
		if start[i] *= decades(-0.2, 0.2); i == 0 && rng.IntN(2) == 0 {
			start[i] = 1
		}
		s.units, lines = append(s.units, decades(-5, 5)), lines+fmt.Sprintf("p%d = mul w%[1]d u%[1]d; ", i+1)
		leaves = append(leaves, scalar(fmt.Sprint("w", i+1), start[i]/s.units[i]), scalar(fmt.Sprint("u", i+1), s.units[i]))
	}
	s.spec = graphtest.Parse(lines+f.lines+"; r = sub f y; s = square r; cost = sum s", leaves...)
	return s
}

// improve returns the cost at the weights w, and where gonum goes from there in the tame parameters.
func (s shiftedFit) improve(w []float64) (before, after float64) {
	cost := func(z []float64) (sum float64) {
		for i, t := range s.t {
			sum += math.Pow(s.tame(z, t)-s.v[i], 2)
		}
		return sum
	}
	z := s.toTame(floats.MulTo(w, w, s.units), s.axes)
	problem := optimize.Problem{Func: cost, Grad: func(g, z []float64) { fd.Gradient(g, cost, z, &fd.Settings{Formula: fd.Central}) }}
	if r, _ := optimize.Minimize(problem, z, &optimize.Settings{MajorIterations: 50}, &optimize.BFGS{}); r != nil { // its line searches may fail
		return cost(z), r.F
	}
	return cost(z), cost(z)
}

func TestConvergedMeansAMinimumOnAnyAxes(t *testing.T) {
	onCPUOnly(t)
	for _, name := range []string{"lm", "tr", "arc", "lbfgs"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const fits = 240
			rng, converged := rand.New(rand.NewPCG(1, 2)), 0
			for i := range fits {
				s := newShiftedFit(rng, families[i%len(families)])
				g := s.spec.Build(f64)
				r, _ := optim.Minimize(t.Context(), name, graph(g), optim.WithMaxSteps(200)) // a start may overflow
				if r.Stop != optim.StopConverged {
					continue
				}
				converged++
				if before, after := s.improve(graphtest.Weights(g.Params...)); !(after >= before*(1-1e-4)) {
					t.Errorf("fit %d, %s on %+v: converged at %v, but gonum goes on to %v", i, s.name, s.axes, before, after)
				}
			}
			if name != "lbfgs" && converged < fits/3 {
				t.Errorf("only %d fits have converged", converged)
			}
		})
	}
}

func TestAFitWithNoMinimumSaysSo(t *testing.T) {
	onCPUOnly(t)
	const margin, logistic = "f = mul w2 x; f = add f w1; m = mul f y; ", "m = neg m; l = softplus m; cost = sum l"
	for what, c := range map[string]struct {
		lines string
		x     []float64
		want  optim.Stop
	}{
		"separable":          {margin + logistic, []float64{-3, -2, -1, 1, 2, 4}, optim.StopNoMinimum},
		"in years":           {margin + logistic, []float64{1990, 1994, 1999, 2003, 2010, 2011}, optim.StopNoMinimum},
		"but for a tie":      {margin + logistic, []float64{-3, -2, 0, 0, 2, 4}, optim.StopNoMinimum},
		"overlapping":        {margin + logistic, []float64{-3, -2, 1, -1, 2, 4}, optim.StopConverged},
		"by a squared hinge": {margin + "o = const 1; m = sub o m; l = relu m; l = square l; cost = sum l", []float64{-3, -2, -1, 1, 2, 4}, optim.StopConverged},
	} {
		for _, name := range []string{"lm", "tr", "arc"} {
			g := graphtest.Parse(c.lines, vector("x", c.x...), vector("y", -1, -1, -1, 1, 1, 1), scalar("w1", 0), scalar("w2", 0)).Build(f64)
			if r := minimize(t, name, graph(g)); r.Stop != c.want {
				t.Errorf("%s, %s: %+v", name, what, r)
			}
		}
	}
}

func TestALineAgainstUnixTimesReachesItsMinimum(t *testing.T) {
	onCPUOnly(t)
	x, y := make([]float64, 30), make([]float64, 30)
	for i := range x {
		x[i], y[i] = 1.7e12+1000*float64(i), 3+float64(i)+0.1*float64(i%2*2-1)
	}
	g := graphtest.Parse(misfit+"s = square r; cost = sum s", vector("x", x...), vector("y", y...), scalar("w1", 1), scalar("w2", 1)).Build(f64)
	if r := minimize(t, "lm", graph(g)); !(r.Loss <= 0.3) { // which is the true line's
		t.Errorf("%+v", r)
	}
}
