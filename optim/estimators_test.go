package optim_test

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// fitKind is a kind of fit of y to x, in which k is each row's deviation or weight. The true w1 and w2 are 1 and 0.5.
type fitKind struct {
	lines     string
	option    func() optim.Option // nil if the cost decides
	estimator optim.Estimator
	draw      func(rng *rand.Rand, line, k float64) float64 // nil if coverage is not tested
}

const (
	straight   = "f = mul w2 x; f = add f w1; "
	misfit     = straight + "r = sub f y; "
	chiSquared = "f = mul w2 x; f = exp f; f = mul w1 f; r = sub f y; r = div r k; s = square r; cost = sum s"
)

func onCurve(rng *rand.Rand, line, k float64) float64 { return math.Exp(line-1) + k*rng.NormFloat64() }
func uneven(rng *rand.Rand, line, k float64) float64  { return line + k*rng.NormFloat64() }
func even(rng *rand.Rand, line, _ float64) float64    { return line + 0.3*rng.NormFloat64() }
func heavyTailed(rng *rand.Rand, line, _ float64) float64 {
	return distuv.StudentsT{Mu: line, Sigma: 0.3, Nu: 2, Src: rng}.Rand()
}

var fitKinds = map[string]fitKind{
	"estimated noise":  {chiSquared, nil, optim.EstimatedNoise, onCurve},
	"known noise":      {chiSquared, optim.WithKnownNoise, optim.KnownNoise, onCurve},
	"uneven noise":     {misfit + "s = square r; cost = mean s", optim.WithSandwich, optim.Sandwich, uneven},
	"rows of weight 0": {misfit + "r = mul r k; s = square r; cost = sum s", nil, optim.EstimatedNoise, even},
	"prior": {misfit + "r = div r k; s = square r; s = sum s; a = square w1; b = square w2; a = add a b; c = const 100; a = mul a c; cost = add s a",
		optim.WithKnownNoise, optim.KnownNoise, uneven},
	"Huber":   {misfit + "l = huber r; cost = sum l", nil, optim.Sandwich, heavyTailed},
	"soft L1": {misfit + "l = softl1 r; cost = mean l", nil, optim.Sandwich, heavyTailed},
	"Cauchy":  {misfit + "l = cauchy r; cost = sum l", nil, optim.Sandwich, heavyTailed},
	"Poisson": {straight + "m = exp f; a = mul y f; l = sub m a; cost = sum l", optim.WithLikelihood, optim.InverseHessian,
		func(rng *rand.Rand, line, _ float64) float64 {
			return distuv.Poisson{Lambda: math.Exp(line), Src: rng}.Rand()
		}},
	"logit": {straight + "m = softplus f; a = mul y f; l = sub m a; cost = sum l", optim.WithLikelihood, optim.InverseHessian,
		func(rng *rand.Rand, line, _ float64) float64 {
			return distuv.Bernoulli{P: 1 / (1 + math.Exp(-line)), Src: rng}.Rand()
		}},
	"probit": {straight + "h = const 0.5; o = const 1; s = sub y h; c = const 1.4142135623730951; s = mul s c; f = mul f s; e = erf f; e = add e o; l = log e; l = neg l; cost = sum l",
		optim.WithLikelihood, optim.InverseHessian, nil},
	"negative binomial": {straight + "m = exp f; n = reciprocal w3; yn = add y n; a = lgamma yn; b = lgamma n; b = sub b a; m = mul m w3; c = log1p m; c = mul yn c; " +
		"d = log m; d = mul y d; l = add b c; l = sub l d; cost = sum l", optim.WithLikelihood, optim.InverseHessian, nil},
}

func (c fitKind) build(x, y, k []float64) *graphtest.Graph {
	g := graphtest.Spec{Leaves: []graphtest.Leaf{vector("x", x...), vector("y", y...), vector("k", k...), scalar("w1", 0.8), scalar("w2", 0.2)}}.Build(f64)
	if strings.Contains(c.lines, "w3") {
		g.AddLeaf(scalar("w3", 0.4))
	}
	for line := range strings.SplitSeq(c.lines, "; ") {
		if words := strings.Fields(line); fromNN[words[2]] != nil {
			g.Nodes[words[0]] = G.Must(fromNN[words[2]](g.Nodes[words[3]]))
		} else {
			g.Add(line)
		}
	}
	return g
}

// fit fails the test unless the fit converges, and its covariance comes with no warning.
func (c fitKind) fit(t *testing.T, method string, g *graphtest.Graph) optim.Uncertainty {
	if r := minimize(t, method, graph(g)); r.Stop != optim.StopConverged {
		t.Fatalf("%+v", r)
	}
	opts := []optim.Option{optim.WithWarnings(func(warning string) { t.Error(warning) })}
	if c.option != nil {
		opts = append(opts, c.option())
	}
	return uncertainty(t, graph(g), opts...)
}

type referenceFit struct{ X, Y, K, Errors []float64 }

func referenceFits(t *testing.T) (all map[string]referenceFit) {
	text, err := os.ReadFile("testdata/standard_errors.json")
	check(t, err)
	check(t, json.Unmarshal(text, &all))
	return all
}

func TestStandardErrorsAgreeWithStatsmodelsAndSciPy(t *testing.T) {
	references := referenceFits(t)
	for name, c := range fitKinds {
		want := references[name]
		u := c.fit(t, "tr", c.build(want.X, want.Y, want.K))
		expectRatios(t, name, u.StandardErrors, want.Errors, 1e-4)
		if u.Estimator != c.estimator {
			t.Errorf("%s used %s", name, u.Estimator)
		}
	}
}

func TestIntervalsCoverTheTruth(t *testing.T) {
	onCPUOnly(t)
	const draws, rows = 1000, 200
	for name, c := range fitKinds {
		if c.draw == nil {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			rng, covered := rand.New(rand.NewPCG(1, 2)), make([]float64, 2)
			for range draws {
				x, y, k, truth := make([]float64, rows), make([]float64, rows), make([]float64, rows), []float64{1, 0.5}
				if name == "prior" { // its intervals hold for a truth that is drawn from it
					truth = []float64{0.1 * rng.NormFloat64(), 0.1 * rng.NormFloat64()}
				}
				for i := range x {
					x[i] = 2*rng.Float64() - 1
					if k[i] = 0.2 + 0.3*math.Abs(x[i]); name == "rows of weight 0" {
						k[i] = float64(i % 2)
					}
					y[i] = c.draw(rng, truth[0]+truth[1]*x[i], k[i])
				}
				g := c.build(x, y, k)
				for i, deviation := range c.fit(t, "lm", g).StandardErrors {
					if math.Abs(graphtest.Weights(g.Params[i])[0]-truth[i]) <= 1.96*deviation {
						covered[i] += 1.0 / draws
					}
				}
			}
			t.Logf("%.3f", covered)
			expect(t, "coverage", covered, []float64{0.95, 0.95}, 0.02+1e-9)
		})
	}
}

func TestPlainFunctionsHaveTheSameStandardErrors(t *testing.T) {
	references := referenceFits(t)
	data := references["known noise"]
	curve := optim.Residuals{Start: []float64{1, 0}, Func: func(w []float64) (r []float64) {
		for i, x := range data.X {
			r = append(r, (w[0]*math.Exp(w[1]*x)-data.Y[i])/data.K[i])
		}
		return r
	}}
	counts := references["Poisson"]
	poisson := optim.Func{Start: []float64{0, 0}, Value: func(w []float64) (sum float64) {
		for i, x := range counts.X {
			sum += math.Exp(w[0]+w[1]*x) - counts.Y[i]*(w[0]+w[1]*x)
		}
		return sum
	}, Gradient: func(g, w []float64) {
		clear(g)
		for i, x := range counts.X {
			excess := math.Exp(w[0]+w[1]*x) - counts.Y[i]
			g[0], g[1] = g[0]+excess, g[1]+excess*x
		}
	}}
	for name, c := range map[string]struct {
		problem optim.Problem
		opts    []optim.Option
	}{"estimated noise": {curve, nil}, "known noise": {curve, []optim.Option{optim.WithKnownNoise()}}, "Poisson": {poisson, []optim.Option{optim.WithLikelihood()}}} {
		u, err := optim.CovarianceAt(t.Context(), c.problem, minimize(t, "tr", c.problem).X, c.opts...)
		check(t, err)
		expectRatios(t, name, u.StandardErrors, references[name].Errors, 1e-4)
	}
	_, err := optim.CovarianceAt(t.Context(), poisson, []float64{1, 0.5})
	expectError(t, err, "WithLikelihood")
	_, err = optim.CovarianceAt(t.Context(), curve, []float64{1})
	expectError(t, err, "1 elements", "2 variables")
}

// With the slope held, the intercept is a mean.
func TestAParameterOnItsBoundCountsAsKnown(t *testing.T) {
	data := referenceFits(t)["uneven noise"]
	g := fitKinds["uneven noise"].build(data.X, data.Y, data.K)
	bound := optim.WithBounds(g.Params[1], -1, 0)
	variance := minimize(t, "lm", graph(g), bound).Loss * 60 / 59
	u := uncertainty(t, graph(g), bound)
	expect(t, "standard errors", u.StandardErrors, []float64{math.Sqrt(variance / 60), 0}, 1e-12)
	if !slices.Equal(u.AtBounds, []int{1}) || u.Rank != 1 || u.DegreesOfFreedom != 59 {
		t.Errorf("%+v", u)
	}
	warning := ""
	uncertainty(t, graph(g), optim.WithWarnings(func(w string) { warning = w }))
	if !strings.Contains(warning, "same bounds") {
		t.Errorf("without the bound, the warning is %q", warning)
	}
}

func TestCovarianceDoesNotGuessWhatACostIs(t *testing.T) {
	data := referenceFits(t)["Poisson"]
	for want, c := range map[string]struct {
		lines string
		opts  []optim.Option
	}{
		"say what it is":      {fitKinds["Poisson"].lines, nil},
		"plain least squares": {fitKinds["Huber"].lines, []optim.Option{optim.WithKnownNoise()}},
		"is a mean":           {misfit + "s = square r; cost = mean s", []optim.Option{optim.WithLikelihood()}},
		"only one of":         {chiSquared, []optim.Option{optim.WithKnownNoise(), optim.WithSandwich()}},
		"χ² alone":            {chiSquared + "; c = const 1000; cost = add cost c", []optim.Option{optim.WithKnownNoise()}},
		"curves downwards":    {misfit + "s = square r; s = neg s; cost = sum s", []optim.Option{optim.WithLikelihood()}},
	} {
		_, err := optim.Covariance(t.Context(), graph(fitKind{lines: c.lines}.build(data.X, data.Y, data.K)), c.opts...)
		expectError(t, err, want)
	}
}
