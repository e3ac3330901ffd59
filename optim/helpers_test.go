package optim_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/optim"
)

var f32, f64 = tensor.Float32, tensor.Float64

func graph(g *graphtest.Graph) optim.Graph { return optim.Graph{Cost: g.Cost, Params: g.Params} }

func vector(name string, values ...float64) graphtest.Leaf {
	return graphtest.Leaf{Name: name, Shape: []int{len(values)}, Values: values}
}

func scalar(name string, value float64) graphtest.Leaf {
	return graphtest.Leaf{Name: name, Values: []float64{value}}
}

// bowl is Σ k·(w - c)², from w = 0, with k between 1 and 3.
func bowl(n int, dtype tensor.Dtype) *graphtest.Graph {
	return graphtest.Parse("d = sub w c; s = square d; cost = matmul s k",
		vector("w", make([]float64, n)...), vector("c", slices.Repeat([]float64{0.5}, n)...),
		vector("k", floats.Span(make([]float64, n), 1, 3)...)).Build(dtype)
}

// network is a tanh network on labels that a smaller one made.
func network(rows, hidden int, dtype tensor.Dtype) *graphtest.Graph {
	rng := rand.New(rand.NewPCG(1, 2))
	x, y := graphtest.Normal(rng, "x", rows, 4), graphtest.Normal(rng, "y", rows)
	for i := range y.Values {
		y.Values[i] = math.Tanh(x.Values[4*i] - 2*x.Values[4*i+1])
	}
	return graphtest.Parse("a = matmul x w1; b = badd a wb 0; h = tanh b; out = matmul h w2; r = sub out y; s = square r; cost = mean s",
		x, y, graphtest.Normal(rng, "w1", 4, hidden), graphtest.Normal(rng, "wb", hidden), graphtest.Normal(rng, "w2", hidden)).Build(dtype)
}

func batch(g *graphtest.Graph) optim.Option { return optim.WithBatch(g.Nodes["x"], g.Nodes["y"]) }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func onDevice(opts []optim.Option) []optim.Option {
	return append([]optim.Option{optim.WithDevice(testdevice.Get())}, opts...)
}

// onCPUOnly skips a test that is about the CPU, or too long for the simulator.
func onCPUOnly(t *testing.T) {
	if testdevice.GPU {
		t.Skip("runs in the default build")
	}
}

func solver(t testing.TB, name string, g *graphtest.Graph, opts ...optim.Option) *optim.Solver {
	t.Helper()
	s, err := optim.New(name, g.Cost, onDevice(opts)...)
	check(t, err)
	t.Cleanup(s.Close)
	return s
}

// steps takes n steps and returns the statistics of each.
func steps(t testing.TB, s *optim.Solver, params G.Nodes, n int) (all []optim.Stats) {
	t.Helper()
	for range n {
		check(t, s.Step(G.NodesToValueGrads(params)))
		all = append(all, s.Stats())
	}
	return all
}

func minimize(t testing.TB, name string, p optim.Problem, opts ...optim.Option) optim.Result {
	t.Helper()
	r, err := optim.Minimize(t.Context(), name, p, onDevice(opts)...)
	check(t, err)
	return r
}

func expect(t testing.TB, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if floats.HasNaN(got) || floats.HasNaN(want) || floats.Distance(got, want, math.Inf(1)) > tolerance {
		t.Errorf("%s:\n got %v\nwant %v", what, got[:min(8, len(got))], want[:min(8, len(want))])
	}
}

func expectError(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("error %v does not mention %q", err, part)
		}
	}
}

// eachMethod runs a test on the methods that have an option, or on all for "".
func eachMethod(t *testing.T, option string, test func(t *testing.T, name string)) {
	for _, m := range optim.Methods() {
		if option == "" || slices.Contains(m.Options, option) {
			t.Run(m.Name, func(t *testing.T) { test(t, m.Name) })
		}
	}
}

// eachOnFuncs runs a test on the methods that have a tolerance, and need no loss in a graph.
func eachOnFuncs(t *testing.T, test func(t *testing.T, name string)) {
	eachMethod(t, "WithTolerance", func(t *testing.T, name string) {
		if name != "lm" {
			test(t, name)
		}
	})
}

func describe(name string) optim.Method {
	all := optim.Methods()
	return all[slices.IndexFunc(all, func(m optim.Method) bool { return m.Name == name })]
}

// size returns the first number, or the second for a method that has only values of
// the cost, and so needs n or n² of them for a step. The simulator is too slow for those.
func size(t *testing.T, name string, usual, small int) int {
	if describe(name).MaxParameters() == 0 {
		return usual
	}
	onCPUOnly(t)
	return small
}

// eachNewton runs a test on the methods that converge superlinearly to a second-order point.
func eachNewton(t *testing.T, test func(t *testing.T, name string)) {
	for _, name := range []string{"guided", "rshtr", "tr", "arc", "hsodm", "scr"} {
		t.Run(name, func(t *testing.T) { test(t, name) })
	}
}
