package hvp_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/kernels"
)

func normal(name string, shape ...int) graphtest.Leaf {
	return graphtest.Normal(rand.New(rand.NewPCG(uint64(len(name)), 1)), name, shape...)
}

// Each node must be warned about if, and only if, gorgonia's machine gives another
// value. The PyTorch cases show that ours is the right one.
func TestWarnsOnceWhereGorgoniaDisagrees(t *testing.T) {
	for _, line := range []string{
		"sum w 0", "sum w 1", "sum w 2", "sum w 3", "mean w 2", "max w 2", "sum w 1 2", "sum w 2 3", "sum w 0 2", "sum w 0 1 2 3",
		"avgpool w 2 0 2", "avgpool w 3 0 1", "maxpool w 3 1 2", "globalpool w", "upsample w 2", "im2col w 2", "logsumexp wv",
		"softmax w 1", "sparsemax w", "slice w 2 0 4 2", "slice w 1 1", "concat w w 1", "conv w wf 1 2 1", "pick wm i 0", "pick w i 1", "pick w i 3", "sparsemax wm 0", "sparsemax wm 1",
		"groupnorm w wc wc 3", "groupnorm wl wc wc 3", "groupnorm wl wc wc 1", "tensordot w wv 1 0",
	} {
		g := graphtest.Parse("out = "+line, normal("w", 2, 3, 4, 4), normal("wv", 3), normal("wm", 3, 3), normal("wl", 1, 3, 16, 16), normal("wf", 2, 3, 2, 2), normal("wc", 1, 3, 1, 1),
			leaf("i", []int{2}, 2, 0)).Build(f64)
		var warnings []string
		opts := []hvp.Option{hvp.WithWarnings(func(text string) { warnings = append(warnings, text) })}
		eval(t, g, "out", opts)
		ours := eval(t, g, "out", opts)
		if err := G.NewTapeMachine(g.Cost.Graph()).RunAll(); err != nil {
			t.Fatalf("%s: %v", line, err)
		}
		want := 1
		if floats.EqualApprox(ours, graphtest.Weights(g.Cost), 1e-12) {
			want = 0
		}
		if len(warnings) != want || want == 1 && !strings.Contains(warnings[0], "at node \"") {
			t.Errorf("%s: want %d warnings, got %q", line, want, warnings)
		}
	}
}

func TestWarnsWhenGorgoniasSoftmaxOverflows(t *testing.T) {
	g := graphtest.Parse("p = softmax w; s = square p; c = sum s", leaf("w", []int{2, 2}, 1000, 0, 1, 2)).Build(f64)
	G.WithName("mine")(g.Nodes["p"])
	warnings := ""
	h := load(t, g, hvp.WithWarnings(func(text string) { warnings += text }))
	h.gradient(h.point, nil)
	quiet := warnings == ""
	h.check(G.NewTapeMachine(g.Cost.Graph()).RunAll())
	h.gradient(h.point, nil)
	h.gradient(h.point, nil)
	if !quiet || strings.Count(warnings, `"mine"`) != 1 {
		t.Errorf("warned %q", warnings)
	}
}

func TestDropoutMaskIsFixedByTheStreamAndTheRow(t *testing.T) {
	const rows, width = 50, 200
	g := graphtest.Parse("a = bmul x w 0; d = dropout a 0.25; c = sum d",
		leaf("x", []int{rows, width}, slices.Repeat([]float64{1}, rows*width)...), normal("w", width)).Build(f64)
	h, chunked := load(t, g, hvp.WithBatch(g.Nodes["x"])), load(t, g, hvp.WithBatch(g.Nodes["x"]), hvp.WithChunk(7))
	// The gradient counts the kept rows of each column, over 0.75.
	all, sum := h.gradient(h.point, nil), make([]float64, width)
	for row := 0; row < rows; row += 2 {
		floats.AddScaled(sum, 2.0/rows, h.gradient(h.point, []int{row + 1, row}))
	}
	expect(t, "pairs of rows", sum, all, 1e-14)
	expect(t, "chunks", chunked.gradient(h.point, nil), all, 1e-14)
	if mean, variance := stat.MeanVariance(all, nil); !(math.Abs(mean-rows) <= 1.5) || !(math.Abs(variance/(rows/3.0)-1) <= 0.4) {
		t.Errorf("the counts have mean %v and variance %v", mean, variance)
	}
	h.Draw(kernels.Stream{Step: 1})
	if slices.Equal(h.gradient(h.point, nil), all) {
		t.Error("Draw did not change the mask")
	}

	want := rows * floats.Sum(h.point)
	expect(t, "an evaluator", eval(t, g, "c", nil), []float64{want}, 1e-13)
	G.NewTapeMachine(g.Cost.Graph(), G.EvalMode())
	h.check(h.Load(h.vec(h.point)))
	expect(t, "gorgonia's evaluation mode", []float64{h.value(h.point, nil)}, []float64{want}, 1e-13)
}

func TestRandomNodes(t *testing.T) {
	for node, want := range map[*G.Node][2]float64{
		G.GaussianRandomNode(G.NewGraph(), f64, 3, 2, 100, 100):    {3, 4},
		G.UniformRandomNode(G.NewGraph(), f64, -1, 5, 100, 100):    {2, 3},
		G.BinomialRandomNode(G.NewGraph(), f64, 10, 0.2, 100, 100): {2, 1.6},
	} {
		mean, variance := stat.MeanVariance(eval(t, &graphtest.Graph{Nodes: map[string]*G.Node{"r": node}}, "r", nil), nil)
		expect(t, node.Name(), []float64{mean, variance}, want[:], 0.05)
	}
}

func TestSliceFollowsUnsafeLet(t *testing.T) {
	g := graphtest.Parse("s = slice w 0 0 2; c = sum s", leaf("w", []int{4}, 1, 2, 4, 8)).Build(f64)
	h := load(t, g)
	h.check(errors.Join(G.UnsafeLet(g.Nodes["s"], G.S(2, 4)), h.Load(h.vec(h.point))))
	expect(t, "gradient", h.gradient(h.point, nil), []float64{0, 0, 1, 1}, 0)
	expectError(t, errors.Join(G.UnsafeLet(g.Nodes["s"], G.S(0, 3)), h.Load(h.vec(h.point))), "no longer picks 2 of 4")
}

func TestEmbeddingWithIndicesAsTheBatch(t *testing.T) {
	g := graphtest.Parse("t = slice i 1 1; e = pick w t 0; s = square e; c = sum s",
		leaf("i", []int{4, 2}, 9, 2, 9, 0, 9, 2, 9, 1), leaf("w", []int{3, 2}, 1, 2, 3, 4, 5, 6)).Build(f64)
	h := load(t, g, hvp.WithBatch(g.Nodes["i"]))
	expect(t, "gradient", h.gradient(h.point, []int{2, 0}), []float64{0, 0, 0, 0, 40, 48}, 0)
	g.Nodes["i"].Value().Data().([]int)[3] = 3
	G.WithName("lookup")(g.Nodes["e"])
	h = load(t, g)
	_, err := h.Gradient(h.vec(h.point), h.vec(h.point), nil)
	expectError(t, err, `"lookup"`, "index outside 0 to 2")
}

func TestParametersOfBothPrecisions(t *testing.T) {
	g := G.NewGraph()
	single, double := G.NodeFromAny(g, graphtest.Value(f32, []int{2}, 1, 2), G.WithName("a")), G.NodeFromAny(g, graphtest.Value(f64, []int{2}, 3, 4), G.WithName("b"))
	cost := G.Must(G.Mul(G.Must(G.ConvType(G.Must(G.Square(single)), f32, f64)), double))
	hv, err := hvp.Product(cost, G.Nodes{single, double}, []G.Value{graphtest.Value(f32, []int{2}, 1, 0), graphtest.Value(f64, []int{2}, 0, 1)})
	if err != nil || hv[0].Dtype() != f32 {
		t.Fatal(hv, err)
	}
	expect(t, "product", graphtest.Floats(hv...), []float64{6, 4, 2, 0}, 0)
}

func TestCoupledRowsAreRefused(t *testing.T) {
	for _, line := range []string{"slice x 0 0 2", "concat x x 0", "sparsemax x 0"} {
		g := graphtest.Parse("a = "+line+"; c = sum a", normal("x", 4, 3), normal("w", 1, 3)).Build(f64)
		expectError(t, hvp.Check(g.Cost, hvp.WithBatch(g.Nodes["x"])), "depend on each other", "leave out WithBatch")
	}
}

type (
	swish    struct{ graphtest.Opaque }
	ownSwish struct{ graphtest.Opaque }
	circular struct{ graphtest.Opaque }
)

func TestRegisteredOps(t *testing.T) {
	hvp.Register(func(_ swish, x G.Nodes) (*G.Node, error) { return G.HadamardProd(x[0], G.Must(G.Sigmoid(x[0]))) })
	hvp.RegisterElementwise(func(_ ownSwish, x float64) (float64, float64, float64) {
		s := 1 / (1 + math.Exp(-x))
		return x * s, s + x*s*(1-s), s * (1 - s) * (2 + x*(1-2*s))
	})
	hvp.Register(func(op circular, x G.Nodes) (*G.Node, error) { return G.ApplyOp(op, x[0]) })
	build := func(op G.Op) *graphtest.Graph {
		g := graphtest.Parse("a = matmul x w", normal("x", 5, 3), normal("w", 3, 2)).Build(tensor.Float64)
		if op == nil {
			g.Add("s = sigmoid a")
			g.Add("out = mul a s")
		} else {
			g.Nodes["out"] = G.Must(G.ApplyOp(op, g.Nodes["a"]))
		}
		g.Add("e = square out")
		g.Add("c = mean e")
		return g
	}
	results := func(g *graphtest.Graph) []float64 {
		h := load(t, g, hvp.WithBatch(g.Nodes["x"]))
		return h.results(h.direction(1), []int{4, 1, 2})
	}
	expect(t, "as an expression", results(build(swish{})), results(build(nil)), 1e-14)
	expect(t, "as a function", results(build(ownSwish{})), results(build(nil)), 1e-14)
	expectError(t, hvp.Check(build(circular{}).Cost), "uses the op itself")
	expectError(t, hvp.Check(build(graphtest.Opaque{}).Cost), "hvp.Register")

	slope := func(op G.Op) *graphtest.Graph {
		g := build(op)
		for _, line := range []string{"d = derivative out x 2", "e = square d", "c = mean e"} {
			g.Add(line)
		}
		return g
	}
	expect(t, "a derivative of the expression", results(slope(swish{})), results(slope(nil)), 1e-14)
	g := slope(ownSwish{})
	_, err := hvp.Product(g.Cost, g.Params, []G.Value{g.Params[0].Value()})
	expectError(t, err, "third derivative", "use Register")
}
