package optim_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// curve is a regression model in x and the scalars w1, w2, … Its lines end in f.
// The models, solutions and starts follow NIST's nonlinear regression problems;
// the data are generated.
type curve struct {
	name, lines string
	from, to    float64
	solution    []float64
	starts      [][]float64
}

const (
	saturating = "a = mul w2 x; b = neg a; c = expm1 b; d = mul w1 c; f = neg d"
	cubicRatio = "a = mul w4 x; b = add a w3; c = mul b x; d = add c w2; e = mul d x; n = add e w1; " +
		"g = mul w7 x; h = add g w6; i = mul h x; j = add i w5; k = mul j x; o = const 1; m = add k o; f = div n m"
	threeDecays = "n = neg x; a = mul w2 n; b = exp a; c = mul w1 b; d = mul w4 n; e = exp d; g = mul w3 e; " +
		"h = mul w6 n; i = exp h; j = mul w5 i; k = add c g; f = add k j"
)

var curves = []curve{
	{"saturation", saturating, 77, 760, []float64{238.94, 5.5016e-4}, [][]float64{{500, 1e-4}, {250, 5e-4}}},
	{"wide saturation", saturating, 1e6, 2e8, []float64{1e5, 1e-8}, [][]float64{{1e3, 1e-7}, {1e6, 1e-10}, {1, 1e-9}}},
	{"oxygen demand", saturating, 1, 10, []float64{213.81, 0.54724}, [][]float64{{1, 1}, {100, 0.75}}},
	{"decay", "a = mul w2 x; b = neg a; c = exp b; d = mul w1 c; f = add d w3", 0, 3e8, []float64{1e5, 1e-8, 3}, [][]float64{{1e3, 1e-7, 0}, {1e7, 1e-9, 100}, {1, 0, 0}}},
	{"binding", "a = mul w1 x; b = add w2 x; f = div a b", 1e-9, 2e-7, []float64{1e5, 1e-8}, [][]float64{{1, 1e-6}, {1e7, 1e-10}}},
	{"power", "a = pow x w2; f = mul w1 a", 1e3, 1e5, []float64{1e-8, 2.5}, [][]float64{{1e-5, 2}, {1e-3, 1}}},
	{"line", "a = mul w1 x; f = add a w2", 1e9, 1e12, []float64{1e-8, 1e5}, [][]float64{{1, 1}, {0, 0}}},
	{"growth", "a = mul w3 x; b = neg a; c = exp b; d = mul w2 c; f = sub w1 d", 180, 340, []float64{2.5907, 5.6178e-9, -5.7701e-2}, [][]float64{{2, 1e-4, -0.01}, {2.5, 5e-9, -0.05}}},
	{"thermistor", "a = add x w3; b = div w2 a; c = exp b; f = mul w1 c", 50, 125, []float64{5.6096e-3, 6181.3, 345.22}, [][]float64{{2, 4e5, 25000}, {0.02, 4000, 250}}},
	{"expansion", cubicRatio, 15, 850, []float64{1.0776, -0.12269, 4.0864e-3, -1.4263e-6, -5.761e-3, 2.4054e-4, -1.2314e-7},
		[][]float64{{10, -1, 0.05, -1e-5, -0.05, 1e-3, -1e-6}, {3, -0.3, 0.01, -3e-6, -0.01, 3e-4, -3e-7}, {1, -0.1, 5e-3, -1e-6, -5e-3, 1e-4, -1e-7}}},
	{"mobility", cubicRatio, -3.067, 2.2, []float64{1288.1, 1491.1, 583.24, 75.417, 0.9663, 0.39797, 0.049727},
		[][]float64{{1000, 1000, 400, 40, 0.7, 0.3, 0.03}, {1300, 1500, 500, 75, 1, 0.4, 0.05}}},
	{"quadratic ratio", "b = mul w3 x; d = add b w2; e = mul d x; n = add e w1; i = mul w5 x; j = add i w4; k = mul j x; o = const 1; m = add k o; f = div n m",
		9.65, 371, []float64{1.6745, -0.13927, 2.5961e-3, -1.7242e-3, 2.1665e-5}, [][]float64{{2, -0.1, 3e-3, -1e-3, 1e-5}}},
	{"enzyme", "q = square x; a = mul w2 x; b = add q a; n = mul w1 b; c = mul w3 x; d = add q c; m = add d w4; f = div n m",
		0.0625, 4, []float64{0.19281, 0.19128, 0.12306, 0.13606}, [][]float64{{25, 39, 41.5, 39}, {0.25, 0.39, 0.415, 0.39}}},
	{"two decays", "n = neg x; a = mul w4 n; b = exp a; c = mul w2 b; d = mul w5 n; e = exp d; g = mul w3 e; h = add c g; f = add h w1",
		0, 320, []float64{0.37541, 1.9358, -1.4647, 0.012868, 0.022123}, [][]float64{{50, 150, -100, 1, 2}, {0.5, 1.5, -1, 0.01, 0.02}}},
	{"three decays", threeDecays, 0, 1.15, []float64{0.0951, 1, 0.8607, 3, 1.5576, 5}, [][]float64{{1.2, 0.3, 5.6, 5.5, 6.5, 7.6}, {0.5, 0.7, 3.6, 4.2, 4, 6.3}}},
	{"peak", "a = sub x w3; b = div a w2; c = square b; h = const -0.5; d = mul c h; e = exp d; g = div w1 w2; f = mul g e",
		400, 500, []float64{1.5544, 4.0888, 451.54}, [][]float64{{1, 10, 465}, {1.5, 5, 450}}},
	{"sigmoid", "a = mul w3 x; b = sub a w2; c = sigmoid b; f = mul w1 c", 9, 79, []float64{72.462, 2.6181, 0.067359}, [][]float64{{100, 1, 0.1}}},
	{"skewed sigmoid", "a = mul w3 x; b = sub w2 a; c = softplus b; d = div c w4; e = neg d; g = exp e; f = mul w1 g",
		1, 15, []float64{699.64, 5.2771, 0.75963, 1.2792}, [][]float64{{100, 10, 1, 1}, {700, 5, 0.75, 1.3}}},
	{"magnetisation", "a = add w2 x; b = log a; c = div b w3; d = neg c; e = exp d; f = mul w1 e",
		7.4, 12.3, []float64{-2523.5, 46.737, 0.93218}, [][]float64{{-2000, 50, 0.8}, {-1500, 45, 0.85}}},
	{"ultrasound", "a = mul w1 x; b = neg a; c = exp b; d = mul w3 x; e = add w2 d; f = div c e",
		0.5, 6, []float64{0.19028, 6.1314e-3, 0.010531}, [][]float64{{0.1, 0.01, 0.02}}},
}

// beyondNewton has starts that only lm must solve. This peak begins clear of the data.
var beyondNewton = map[string][][]float64{"peak": {{1, 10, 500}}}

// build returns the least-squares graph at a start, on data with relative noise.
func (c curve) build(t *testing.T, start []float64, noise float64) *graphtest.Graph {
	const points = 40
	leaves := func(w []float64) []graphtest.Leaf {
		all := []graphtest.Leaf{{Name: "x", Shape: []int{points}, Values: floats.Span(make([]float64, points), c.from, c.to)}}
		for i, v := range w {
			all = append(all, graphtest.Leaf{Name: fmt.Sprint("w", i+1), Values: []float64{v}})
		}
		return all
	}
	ev, err := hvp.NewEvaluator(graphtest.Parse(c.lines, leaves(c.solution)...).Build(tensor.Float64).Cost)
	if err != nil {
		t.Fatal(err)
	}
	exact, err := ev.Eval()
	if err != nil {
		t.Fatal(err)
	}
	y, rng := graphtest.Floats(exact), rand.New(rand.NewPCG(1, 2))
	for i := range y {
		y[i] *= 1 + noise*rng.NormFloat64()
	}
	data := graphtest.Leaf{Name: "y", Shape: []int{points}, Values: y}
	return graphtest.Parse(c.lines+"; r = sub f y; s = square r; cost = sum s", append(leaves(start), data)...).Build(tensor.Float64)
}

func digits(got, want []float64) float64 {
	worst := 1e-16
	for i, w := range want {
		worst = max(worst, math.Abs(got[i]/w-1))
	}
	return -math.Log10(worst)
}

func (c curve) fit(t *testing.T, method string, start []float64, noise float64) []float64 {
	g := c.build(t, start, noise)
	if r, err := optim.Minimize(t.Context(), method, graph(g)); err != nil || r.Stop != optim.StopConverged {
		t.Fatalf("from %v: %+v, %v", start, r, err)
	}
	return graphtest.Weights(g.Params...)
}

// Without noise the solution is known. With it, fits from afar must agree with
// the fit that starts beside it.
func TestBadlyScaledCurveFits(t *testing.T) {
	onCPUOnly(t)
	for _, c := range curves {
		for _, method := range []string{"tr", "arc", "lm"} {
			t.Run(c.name+"/"+method, func(t *testing.T) {
				noisy := c.fit(t, method, c.solution, 1e-6)
				starts := c.starts
				if method == "lm" {
					starts = slices.Concat(starts, beyondNewton[c.name])
				}
				for _, start := range starts {
					if d := digits(c.fit(t, method, start, 0), c.solution); !(d >= 10) {
						t.Errorf("from %v: %.1f digits on exact data", start, d)
					}
					if d := digits(c.fit(t, method, start, 1e-6), noisy); !(d >= 6) {
						t.Errorf("from %v: %.1f digits on noisy data", start, d)
					}
				}
			})
		}
	}
}
