package nn_test

import (
	"maps"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/models/nn"
)

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func near(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) || !(floats.Distance(got, want, 2) <= tolerance*floats.Norm(want, 2)) {
		t.Errorf("%s is\n%.6g, want\n%.6g", what, got, want)
	}
}

func wave(name string, n int) []float64 {
	phase, values := 0.0, make([]float64, n)
	for _, c := range []byte(name) {
		phase += float64(c)
	}
	for i := range values {
		values[i] = math.Sin(1.3*float64(i)*float64(i) + phase)
	}
	return values
}

// model is a case of testdata/layer_reference.py, in a graph.
type model struct {
	*nn.Net
	graph        *G.ExprGraph
	dtype        tensor.Dtype
	x, out, cost *G.Node
	batch        G.Nodes // the inputs, x among them
}

func newModel(dtype tensor.Dtype) *model {
	g := G.NewGraph()
	return &model{Net: nn.New(g, dtype, 1), graph: g, dtype: dtype}
}

func (m *model) input(name string, value G.Value) *G.Node {
	n := G.NewTensor(m.graph, value.Dtype(), value.Shape().Dims(), G.WithShape(value.Shape()...), G.WithName(name), G.WithValue(value))
	m.batch = append(m.batch, n)
	return n
}

func (m *model) floats(name string, shape ...int) *G.Node {
	return m.input(name, graphtest.Value(m.dtype, shape, wave(name, tensor.Shape(shape).TotalSize())...))
}

func (m *model) ints(name string, values ...int) *G.Node {
	return m.input(name, tensor.New(tensor.WithShape(len(values)/3, 3), tensor.WithBacking(values)))
}

func (m *model) ids() *G.Node { return m.ints("ids", 0, 4, 2, 4, 4, 1, 3, 0, 0, 1, 2, 4) }
func (m *model) labels() *G.Node {
	return m.ints("labels", 1, -100, 2, -100, -100, -100, 0, 3, 3, 2, -100, 1)
}

func (m *model) mask() nn.Option {
	return nn.WithPaddingMask(m.ints("mask", 1, 1, 1, 1, 1, 0, 0, 1, 1, 1, 0, 0))
}

func (m *model) attend(queries int, opts ...nn.Option) *G.Node {
	qkv := must(nn.Split(m.x, -1, 3))
	return must(m.Attention("a", must(nn.Narrow(qkv[0], 1, 0, queries)), qkv[1], qkv[2], 2, opts...))
}

func (m *model) classify(labels *G.Node, opts ...nn.Option) *G.Node {
	logits := must(m.Linear("a", m.x, 4))
	m.cost = must(nn.CrossEntropy(logits, labels, opts...))
	return logits
}

func tanh(x *G.Node, err error) *G.Node { return must(G.Tanh(must(x, err))) }
func thrice(x *G.Node) *G.Node          { return must(nn.Add(must(nn.Add(x, x)), x)) }

var cases = map[string]func(m *model) *G.Node{
	"linear": func(m *model) *G.Node { return must(m.Linear("b", tanh(m.Linear("a", m.x, 4)), 1, nn.WithoutBias())) },
	"tied embedding": func(m *model) *G.Node {
		return must(m.Linear("e", must(nn.Add(must(m.Embedding("e", m.ids(), 5, 2)), m.x)), 5, nn.WithoutBias()))
	},
	"convolution": func(m *model) *G.Node {
		return must(m.Conv2d("b", tanh(m.Conv2d("a", m.x, 3, 3, nn.WithStride(2), nn.WithPadding(1))), 2, 1, nn.WithStride(2), nn.WithoutBias()))
	},
	"pooling": func(m *model) *G.Node {
		return must(nn.Mean(must(nn.MaxPool2d(must(nn.MaxPool2d(m.x, 3, nn.WithStride(2), nn.WithPadding(1))), 2)), 2, 3))
	},
	"batch norm":            func(m *model) *G.Node { return tanh(m.BatchNorm("n", must(m.Conv2d("c", m.x, 2, 1)))) },
	"batch norm of vectors": func(m *model) *G.Node { return must(m.BatchNorm("n", m.x)) },
	"batch norm, evaluating": func(m *model) *G.Node {
		m.SetTraining(false)
		return must(m.BatchNorm("n", m.x))
	},
	"layer norm": func(m *model) *G.Node {
		return must(m.LayerNorm("b", must(m.LayerNorm("a", m.x)), nn.WithEpsilon(0.1), nn.WithoutBias()))
	},
	"rms norm":     func(m *model) *G.Node { return must(m.RMSNorm("n", m.x, nn.WithEpsilon(0.01))) },
	"gelu":         func(m *model) *G.Node { return must(nn.GELU(thrice(m.x))) },
	"gelu by tanh": func(m *model) *G.Node { return must(nn.GELUTanh(thrice(m.x))) },
	"silu":         func(m *model) *G.Node { return must(nn.SiLU(thrice(m.x))) },
	"broadcasting": func(m *model) *G.Node {
		return must(nn.Mean(tanh(nn.Add(must(nn.Narrow(m.x, 2, 0, 1)), must(nn.Narrow(m.x, 1, 1, 1)))), -1))
	},
	"attention":                       func(m *model) *G.Node { return m.attend(3) },
	"causal attention":                func(m *model) *G.Node { return m.attend(3, nn.WithCausalMask()) },
	"padded attention of two queries": func(m *model) *G.Node { return m.attend(2, m.mask()) },
	"causal and padded attention":     func(m *model) *G.Node { return m.attend(3, m.mask(), nn.WithCausalMask()) },
	"multihead attention":             func(m *model) *G.Node { return must(m.MultiheadAttention("a", m.x, 2, m.mask())) },
	"lora":                            func(m *model) *G.Node { return must(m.LoRA("a", m.x, 2, 2, 3)) },
	"cross-entropy":                   func(m *model) *G.Node { return m.classify(m.labels()) },
	"smoothed cross-entropy": func(m *model) *G.Node {
		return m.classify(m.ids(), nn.WithIgnoredLabel(4), nn.WithSmoothing(0.2))
	},
	"shifted labels": func(m *model) *G.Node { return m.classify(must(nn.Narrow(m.labels(), 1, 1, 2))) },
}

// build gives the case's weights the values that PyTorch had.
func build(name string, dtype tensor.Dtype, shape []int) *model {
	m := newModel(dtype)
	m.x = m.floats("x", shape...)
	if m.out = cases[name](m); m.cost == nil {
		errors := must(G.Square(must(G.Sub(m.out, m.floats("target", m.out.Shape()...)))))
		sum := must(G.Sum(must(G.Reshape(errors, tensor.Shape{errors.Shape().TotalSize()}))))
		m.cost = must(G.Mul(sum, G.NewConstant(graphtest.Value(dtype, nil, 0.5))))
	}
	for _, w := range m.params() {
		check(G.Let(w, graphtest.Value(dtype, w.Shape(), wave(w.Name(), w.Shape().TotalSize())...)))
	}
	return m
}

// params returns x and the weights, in the order of their names.
func (m *model) params() (nodes G.Nodes) {
	named := map[string]*G.Node{}
	for _, n := range slices.Concat(m.Weights(), m.Adapters(), G.Nodes{m.x}) {
		named[n.Name()] = n
	}
	for _, name := range slices.Sorted(maps.Keys(named)) {
		nodes = append(nodes, named[name])
	}
	return nodes
}
