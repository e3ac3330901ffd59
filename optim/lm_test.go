package optim_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/optim"
)

func init() { graphtest.Derivative = hvp.Derivative }

// ridge is a linear model of two outputs with a penalty, and the minimum that gonum finds for it.
func ridge(t *testing.T, rows, features int, penalty string) (g *graphtest.Graph, solution []float64) {
	rng := rand.New(rand.NewPCG(7, 8))
	x, y, k := graphtest.Normal(rng, "x", rows, features), graphtest.Normal(rng, "y", rows, 2), graphtest.Normal(rng, "k", features, 2)
	for i := range x.Values {
		x.Values[i] *= math.Pow(0.97, float64(i%features))
	}
	for i := range k.Values {
		k.Values[i] = 0.01
		if penalty == "uneven" {
			k.Values[i] *= float64(1 + i/2)
		}
	}
	g = graphtest.Parse("f = matmul x w; r = sub f y; s = square r; l = sum s; q = square w; p = mul k q; p = sum p; cost = add l p",
		x, y, k, graphtest.Normal(rng, "w", features, 2)).Build(f64)
	var normal, right, w mat.Dense
	data := mat.NewDense(rows, features, x.Values)
	normal.Mul(data.T(), data)
	normal.Add(&normal, mat.NewDiagDense(features, mat.Col(nil, 0, mat.NewDense(features, 2, k.Values))))
	right.Mul(data.T(), mat.NewDense(rows, 2, y.Values))
	check(t, w.Solve(&normal, &right))
	return g, w.RawMatrix().Data
}

// regimes has a problem's size, and the memory, for each way of solving the damped system.
var regimes = []struct {
	name           string
	rows, features int
	memory         int64
}{
	{"parameters", 90, 60, 256 << 20},
	{"residuals", 20, 60, 256 << 20},
	{"Nyström", 90, 60, 100 << 10},
	{"no preconditioner", 90, 60, 0},
	{"sample", 560, 520, 16 << 20},
}

func TestLMSolvesRidgeRegressionInEveryRegime(t *testing.T) {
	for _, c := range regimes {
		for _, penalty := range []string{"even", "uneven"} {
			if testdevice.GPU && (c.rows > 100 || c.memory == 0 || penalty == "even") {
				continue
			}
			g, want := ridge(t, c.rows, c.features, penalty)
			// No step may be the verifier's, which would hide a fault.
			all := steps(t, solver(t, "lm", g, optim.WithMemory(c.memory), optim.WithInnerTolerance(1e-9)), g.Params, 5+c.rows/500)
			if slices.ContainsFunc(all, func(s optim.Stats) bool { return !(math.Abs(s.Ratio-1) < 0.35) }) {
				t.Errorf("%s: %+v", c.name, all)
			}
			expect(t, c.name+", "+penalty, graphtest.Weights(g.Params...), want, 0.01)
		}
	}
}

func TestLMResumesInEveryRegime(t *testing.T) {
	onCPUOnly(t)
	for _, c := range regimes {
		whole, _ := ridge(t, c.rows, c.features, "even")
		s, path := solver(t, "lm", whole, optim.WithMemory(c.memory)), scratch(t)
		steps(t, s, whole.Params, 2)
		check(t, s.Save(path, whole.Params, nil))
		resumed, _ := ridge(t, c.rows, c.features, "even")
		other := solver(t, "lm", resumed, optim.WithMemory(c.memory))
		check(t, other.Load(path, resumed.Params))
		if got, want := steps(t, other, resumed.Params, 2), steps(t, s, whole.Params, 2); !slices.Equal(got, want) {
			t.Errorf("%s:\n got %+v\nwant %+v", c.name, got, want)
		}
		expect(t, c.name, graphtest.Weights(resumed.Params...), graphtest.Weights(whole.Params...), 0)
	}
}

func TestLMFitsANetworkPreciselyInEveryRegime(t *testing.T) {
	onCPUOnly(t)
	for name, c := range map[string]struct {
		rows, hidden int
		memory       int64
		target       float64
	}{
		"parameters": {200, 8, 256 << 20, 1e-14}, "residuals": {60, 30, 256 << 20, 1e-14}, "Nyström": {200, 30, 300 << 10, 1e-11}, "sample": {1100, 180, 16 << 20, 1e-5},
	} {
		g := network(c.rows, c.hidden, f64)
		if r := minimize(t, "lm", graph(g), optim.WithMemory(c.memory), optim.WithMaxSteps(80), optim.WithTargetLoss(c.target)); r.Stop != optim.StopTargetLoss {
			t.Errorf("%s: %+v", name, r)
		}
	}
}

// oscillator asks that u″ + u = 0 on [0, 2], with u(0) = 0 and u′(0) = 1.
func oscillator() *graphtest.Graph {
	rng := rand.New(rand.NewPCG(1, 2))
	net := func(x, u string) string {
		return "a = matmul " + x + " w1; b = badd a wb 0; h = tanh b; " + u + " = matmul h w2; "
	}
	return graphtest.Parse(net("x", "u")+net("origin", "v")+"d = derivative u x 0; d = derivative d x 0; r = add d u; s = square r; inside = mean s; "+
		"e = derivative v origin 0; o = const 1; e = sub e o; e = square e; v = square v; e = add e v; e = sum e; cost = add inside e",
		graphtest.Leaf{Name: "x", Shape: []int{40, 1}, Values: floats.Span(make([]float64, 40), 0, 2)}, graphtest.Leaf{Name: "origin", Shape: []int{2, 1}, Values: []float64{0, 0}},
		graphtest.Normal(rng, "w1", 1, 10), graphtest.Normal(rng, "wb", 10), graphtest.Normal(rng, "w2", 10, 1)).Build(f64)
}

func TestEverySolverTakesDerivatives(t *testing.T) {
	onCPUOnly(t)
	eachMethod(t, "", func(t *testing.T, name string) {
		if strings.HasPrefix(name, "cmp-") {
			return // they see only values, as lazy-tr does, and are far slower
		}
		g := oscillator()
		if all := steps(t, solver(t, name, g), g.Params, 6); !(all[5].Loss < all[0].Loss) {
			t.Errorf("%+v", all)
		}
	})
}

func TestLMSolvesADifferentialEquation(t *testing.T) {
	onCPUOnly(t)
	g := oscillator()
	minimize(t, "lm", graph(g), optim.WithMaxSteps(100))
	ev, err := hvp.NewEvaluator(g.Nodes["u"], hvp.WithBatch(g.Nodes["x"]))
	check(t, err)
	u, err := ev.Eval(graphtest.Value(f64, []int{2, 1}, 0.77, 1.93))
	check(t, err)
	expect(t, "the sine", graphtest.Floats(u), []float64{math.Sin(0.77), math.Sin(1.93)}, 1e-8)
}

// Each has a single minimum, so lm must end where tr does.
func TestLMOnOtherLosses(t *testing.T) {
	onCPUOnly(t)
	for name, loss := range map[string]string{
		"logistic":      "m = mul f y; l = softplus m; l = mean l",
		"cross-entropy": "p = logsoftmax f 1; e = exp y; m = mul p e; l = mean m; l = neg l",
		"Poisson":       "e = exp f; k = exp y; m = mul k f; l = sub e m; l = mean l",
		"pseudo-Huber":  "r = sub f y; s = square r; o = const 1; s = add s o; l = sqrt s; l = mean l",
		"a norm":        "r = sub f y; s = square r; l = sum s; l = sqrt l",
	} {
		for _, features := range []int{4, 70} { // for a dense matrix, and for conjugate gradients
			var ends [][]float64
			for _, method := range []string{"lm", "tr"} {
				rng := rand.New(rand.NewPCG(1, 2))
				g := graphtest.Parse("f = matmul x w; "+loss+"; q = square w; q = mean q; cost = add l q", graphtest.Normal(rng, "x", 100, features),
					graphtest.Normal(rng, "y", 100, 2), graphtest.Leaf{Name: "w", Shape: []int{features, 2}, Values: make([]float64, 2*features)}).Build(f64)
				if r := minimize(t, method, graph(g), optim.WithMaxSteps(100)); r.Stop != optim.StopConverged {
					t.Errorf("%s, %d features, %s: %+v", name, features, method, r)
				}
				ends = append(ends, graphtest.Weights(g.Params...))
			}
			expect(t, name, ends[0], ends[1], 1e-7)
		}
	}
}

func TestLMTrainsOnMiniBatches(t *testing.T) {
	onCPUOnly(t)
	for _, size := range []int{1, 16, 200} {
		g := network(500, 30, f32)
		if last := miniBatches(t, solver(t, "lm", g, batch(g)), g, size, 100+1000/size); !(last.Loss < 0.05/float64(size)+1e-3) {
			t.Errorf("%d rows: %+v", size, last)
		}
	}
}

func TestLMNamesTRForACostWithNoLoss(t *testing.T) {
	g := graphtest.Parse("s = sin w; cost = sum s", vector("w", 1, 2)).Build(f64)
	s, err := optim.NewLM(g.Cost)
	check(t, err)
	stepErr := s.Step(G.NodesToValueGrads(g.Params))
	_, funcErr := optim.Minimize(t.Context(), "lm", optim.Func{Start: []float64{1}, Value: floats.Sum, Gradient: func(g, _ []float64) { g[0] = 1 }})
	for _, err := range []error{stepErr, funcErr} {
		expectError(t, err, "use tr")
		if !errors.Is(err, hvp.ErrNoLoss) {
			t.Errorf("%v is not ErrNoLoss", err)
		}
	}
	expect(t, "weights", graphtest.Weights(g.Params...), []float64{1, 2}, 0)
}

// The curve is that of plain least squares, and the variance is its mean squared residual.
func TestLMFitsAVarianceInAFewSteps(t *testing.T) {
	x, y := floats.Span(make([]float64, 50), 0, 5), graphtest.Normal(rand.New(rand.NewPCG(1, 2)), "y", 50)
	for i := range x {
		y.Values[i] = 300*math.Exp(-x[i]) + 5*y.Values[i]
	}
	build := func(lines string, more ...graphtest.Leaf) *graphtest.Graph {
		return graphtest.Parse("f = mul w2 x; f = exp f; f = mul w1 f; r = sub f y; "+lines, append(more, vector("x", x...), y, scalar("w1", 1), scalar("w2", -0.1))...).Build(f64)
	}
	least := 25 * (1 + math.Log(minimize(t, "lm", graph(build("s = square r; cost = mean s"))).Loss))
	for name, noise := range map[string]string{"σ": "d = abs w; l = log d", "log σ": "d = exp w; l = log d", "σ²": "d = sqrt w; l = log d"} {
		g := build(noise+"; r = div r d; s = square r; s = sum s; h = const 0.5; s = mul s h; n = const 50; l = mul l n; cost = add s l", scalar("w", 1))
		if r := minimize(t, "lm", graph(g), optim.WithMaxSteps(100)); r.Stop != optim.StopConverged || !(math.Abs(r.Loss-least) < 1e-8) {
			t.Errorf("in %s: %+v, want %v", name, r, least)
		}
	}
}

func TestLMIsPreciseOnPointsThatAreDrawnAfresh(t *testing.T) {
	onCPUOnly(t)
	g, rng := oscillator(), rand.New(rand.NewPCG(3, 4))
	s, points := solver(t, "lm", g), make([]float64, 40)
	var last optim.Stats
	for range 100 {
		for i := range points {
			points[i] = 2 * rng.Float64()
		}
		check(t, G.Let(g.Nodes["x"], graphtest.Value(f64, []int{40, 1}, points...)))
		last = steps(t, s, g.Params, 1)[0]
	}
	if !(last.Loss < 1e-13) { // on points that it had not seen
		t.Errorf("%+v", last)
	}
}

// The data are a sine, so the k in u″ + k·u = 0 is 1.
func TestLMFindsAConstantOfAnySizeBesideANetwork(t *testing.T) {
	onCPUOnly(t)
	x := floats.Span(make([]float64, 60), 0, 3)
	y := make([]float64, len(x))
	for i := range x {
		y[i] = math.Sin(x[i])
	}
	for _, unit := range []float64{1e-6, 1, 1e6} {
		rng := rand.New(rand.NewPCG(1, 2))
		g := graphtest.Parse("a = matmul x w1; b = badd a wb 0; h = tanh b; u = matmul h w2; d = derivative u x 0; d = derivative d x 0; "+
			"k = div wk unit; r = mul k u; r = add d r; s = square r; s = mean s; e = sub u y; e = square e; e = mean e; cost = add s e",
			graphtest.Leaf{Name: "x", Shape: []int{60, 1}, Values: x}, graphtest.Leaf{Name: "y", Shape: []int{60, 1}, Values: y}, scalar("unit", unit), scalar("wk", unit/2),
			graphtest.Normal(rng, "w1", 1, 12), graphtest.Normal(rng, "wb", 12), graphtest.Normal(rng, "w2", 12, 1)).Build(f64)
		minimize(t, "lm", graph(g), optim.WithMaxSteps(60))
		expectRatios(t, "the constant", graphtest.Weights(g.Nodes["wk"]), []float64{unit}, 1e-5)
	}
}
