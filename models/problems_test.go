package models_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/functions"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/models"
)

// scattered builds a model with random parameters, and returns them and the cost.
func scattered(t *testing.T, name string, c models.Config, inputs ...G.Value) (m *models.Model, w []float64, cost float64) {
	t.Helper()
	c.DType = tensor.Float64
	m, err := models.New(name, c)
	if err != nil {
		t.Fatal(err)
	}
	rng := rand.New(rand.NewPCG(3, 4))
	for _, p := range m.Params {
		inputs = append(inputs, graphtest.Value(c.DType, p.Shape(), graphtest.Normal(rng, "", p.Shape()...).Values...))
	}
	for i, n := range slices.DeleteFunc(append(G.Nodes{m.X, m.Y}, m.Params...), func(n *G.Node) bool { return n == nil }) {
		if err := G.Let(n, inputs[i]); err != nil {
			t.Fatal(err)
		}
	}
	ev, err := hvp.NewEvaluator(m.Cost)
	if err != nil {
		t.Fatal(err)
	}
	v, err := ev.Eval()
	if err != nil {
		t.Fatal(err)
	}
	return m, graphtest.Weights(m.Params...), graphtest.Floats(v)[0]
}

func agree(t *testing.T, name string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 1e-12*max(1, math.Abs(want))) {
		t.Errorf("%s: the cost is %v, want %v", name, got, want)
	}
}

func TestSaddleFunctionsAreThePapers(t *testing.T) {
	pow := math.Pow
	for name, f := range map[string]func(x, y float64) float64{
		"saddle-quartic": func(x, y float64) float64 { return pow(x, 4)/16 - x*x/2 + 9*y*y/8 },
		"saddle-highdim": func(x, y float64) float64 { return pow(x, 4)/16 - x*x/2 + y*y/2 },
		"saddle-cubic":   func(x, y float64) float64 { return (x*x*x-y*y*y)/2 - 3*x*y + (x*x+y*y)*(x*x+y*y)/2 },
		"saddle-triangle": func(x, y float64) float64 {
			v := y + (math.Cos(2*math.Pi*x)-1)/2
			return math.Cos(math.Pi*x)/2 + v*v/2 - 0.5
		},
		"saddle-exponential": func(x, y float64) float64 {
			v := y - x*x*math.Exp(-x*x)
			return 1/(1+math.Exp(x*x)) + v*v/2 - 1
		},
	} {
		_, w, cost := scattered(t, name, models.Config{Shape: []int{2}})
		agree(t, name, cost, f(w[0], w[1]))
	}
}

func TestRosenbrockIsGonumsOfAProjection(t *testing.T) {
	for n, rank := range map[int]int{2: 2, 7: 3, 120: 50} {
		m, w, cost := scattered(t, "rosenbrock", models.Config{Shape: []int{n}})
		a := mat.NewDense(rank, n, graphtest.Weights(m.Graph.ByName("a")...))
		var z mat.Dense
		z.Product(a.T(), a, mat.NewVecDense(n, w))
		agree(t, "rosenbrock", cost, functions.ExtendedRosenbrock{}.Func(z.RawMatrix().Data))
	}
}

func TestRegressions(t *testing.T) {
	x, labels := []float64{1, 2, -3, 0.5, 0, 4}, []float64{1, 0, 1}
	inputs := []G.Value{graphtest.Value(tensor.Float64, []int{3, 2}, x...), graphtest.Value(tensor.Float64, []int{3, 2}, 0, 1, 1, 0, 0, 1)}
	for name, loss := range map[string]func(y, p float64) float64{
		"logistic": func(y, p float64) float64 { return -y*math.Log(p) - (1-y)*math.Log(1-p) },
		"nls":      func(y, p float64) float64 { return (y - p) * (y - p) },
	} {
		_, w, cost := scattered(t, name, models.Config{Rows: 3, Shape: []int{2}, Classes: 2}, inputs...)
		want := 0.0
		for i, y := range labels {
			want += loss(y, 1/(1+math.Exp(-floats.Dot(x[2*i:][:2], w[:2])-w[2]))) / 3
		}
		agree(t, name, cost, want)
	}
}

func TestFactorisations(t *testing.T) {
	ratings := []float64{5, 0, 1.5, 0, 0, 3}
	for _, name := range []string{"mf", "mf-masked"} {
		_, w, cost := scattered(t, name, models.Config{Rows: 2, Shape: []int{3}},
			graphtest.Value(tensor.Float64, []int{2, 3}, ratings...), graphtest.Value(tensor.Int, []int{2}, 0, 1))
		var fit mat.Dense
		fit.Mul(mat.NewDense(2, 50, w[:100]), mat.NewDense(50, 3, w[100:]))
		want := 0.0
		for i, r := range ratings {
			if e := fit.At(i/3, i%3) - r; r > 0 || name == "mf" {
				want += e * e / 2
			}
		}
		agree(t, name, cost, want)
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for _, c := range []struct {
		name, want string
		config     models.Config
	}{
		{"logistic", "use softmax", models.Config{Rows: 1, Shape: []int{4}, Classes: 3}},
		{"convnet", "at least 8×8", models.Config{Rows: 1, Shape: []int{4}, Classes: 3}},
		{"mlp", "over the limit", models.Config{Rows: 1, Shape: []int{1 << 26}, Classes: 3}},
		{"mlp", "not all positive", models.Config{Rows: 1, Shape: []int{4}, Classes: 3, Hidden: []int{3, 0}}},
		{"mlp", "choose from relu", models.Config{Rows: 1, Shape: []int{4}, Classes: 3, Activation: "swish"}},
		{"deep16", "only mlp", models.Config{Rows: 1, Shape: []int{4}, Classes: 3, Hidden: []int{3}}},
		{"softmax", "no activation", models.Config{Rows: 1, Shape: []int{4}, Classes: 3, Activation: "tanh"}},
		{"saddle-cubic", "two variables", models.Config{Shape: []int{4}}},
		{"rosenbrock", "from 2 up", models.Config{Shape: []int{1}}},
	} {
		c.config.DType = tensor.Float32
		if _, err := models.New(c.name, c.config); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: error %v does not mention %q", c.name, err, c.want)
		}
	}
}

func TestSingleRatingsAndAPenaltyGiveTheirCosts(t *testing.T) {
	cost := func(name string, c models.Config, x []float64, y any) (float64, *models.Model) {
		c.DType, c.Seed = tensor.Float64, 1
		m, err := models.New(name, c)
		if err != nil {
			t.Fatal(err)
		}
		ev, err := hvp.NewEvaluator(m.Cost, hvp.WithBatch(m.X, m.Y))
		if err != nil {
			t.Fatal(err)
		}
		v, err := ev.Eval(graphtest.Value(tensor.Float64, m.X.Shape(), x...), tensor.New(tensor.WithShape(m.Y.Shape()...), tensor.WithBacking(y)))
		if err != nil {
			t.Fatal(err)
		}
		return v.Data().(float64), m
	}
	dense, _ := cost("mf-masked", models.Config{Rows: 2, Shape: []int{3}}, []float64{0, 4, 0, 1, 0, 5}, []int{0, 1})
	single, _ := cost("mf-masked", models.Config{Rows: 3, Shape: []int{1}, Users: 2, Items: 3, Ratings: 3}, []float64{4, 1, 5}, []int{0, 1, 1, 0, 1, 2})
	if !(math.Abs(dense-single) <= 1e-12) {
		t.Errorf("single ratings cost %v, and their matrix %v", single, dense)
	}
	got, m := cost("mlp", models.Config{Rows: 2, Shape: []int{1}, Hidden: []int{3}, Regression: true, Penalty: 0.5}, []float64{0, 0}, []float64{1, 3})
	want := 5.0
	for _, w := range graphtest.Weights(m.Params[0], m.Params[2]) {
		want += w * w / 4
	}
	if !(math.Abs(got-want) <= 1e-12) {
		t.Errorf("the penalised cost is %v, want %v", got, want)
	}
}
