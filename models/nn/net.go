// Package nn has the layers of transformers and convolutional networks, as gorgonia nodes.
//
// A [Net] makes each layer's weights, with PyTorch's names, shapes and initial distributions, so that
// files of weights pass between the two. Layers that have one name share their weights. That ties
// weights, and it lets a model be built again for inputs of another shape.
//
// Every layer is one node, which curvopt's solvers and hvp.Evaluator compute and differentiate exactly. It
// also runs on gorgonia's tape machine, with gorgonia.Grad, though more slowly.
package nn

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/memory"
	"github.com/curvopt/curvopt/kernels"
)

// Net holds the weights of a model, and whether it is training.
type Net struct {
	graph    *G.ExprGraph
	dtype    tensor.Dtype
	rng      *rand.Rand
	training bool
	stream   kernels.Stream // of the last random layer, for the tape machine

	weights  G.Nodes
	named    map[string]*G.Node
	running  map[string][2]*tensor.Dense // of each BatchNorm
	adapters []adapter
}

// New returns a net in training mode, whose weights are tensor.Float32 or tensor.Float64. The seed
// decides their initial values.
func New(g *G.ExprGraph, dtype tensor.Dtype, seed uint64) *Net {
	return &Net{
		graph: g, dtype: dtype, rng: rand.New(rand.NewPCG(seed, 0)), training: true, stream: kernels.Stream{Seed: seed << 32},
		named: map[string]*G.Node{}, running: map[string][2]*tensor.Dense{},
	}
}

// Weights returns those of all the layers so far, in the order that they were made. It leaves out
// [Net.Adapters].
func (n *Net) Weights() G.Nodes {
	adapters := n.Adapters()
	return slices.DeleteFunc(slices.Clone(n.weights), func(w *G.Node) bool { return slices.Contains(adapters, w) })
}

// SetTraining turns dropout on or off, and has BatchNorm use the batch's statistics or its running ones.
// A new tape machine sets the mode too. An hvp.Evaluator is never in training mode.
func (n *Net) SetTraining(training bool) { n.training = training }

// weight returns the node of a name. If it is new, draw gives its elements.
func (n *Net) weight(name string, draw func() float64, shape ...int) *G.Node {
	require(n.graph != nil, "the net has no graph")
	require(isFloat(n.dtype), "the net's element type must be float32 or float64")
	if w := n.named[name]; w != nil {
		require(slices.Equal(w.Shape(), shape), "it needs %s of shape %v, but an earlier layer made that %v", name, tensor.Shape(shape), w.Shape())
		return w
	}
	size := 1.0
	for _, length := range shape {
		size *= float64(length)
	}
	require(slices.Min(shape) > 0 && size < 1<<40, "%s cannot have the shape %v", name, tensor.Shape(shape))
	check(memory.Reserve(int64(size) * int64(n.dtype.Size())))
	w := G.NewTensor(n.graph, n.dtype, len(shape), G.WithShape(shape...), G.WithName(name))
	require(w.Value() == nil, "the graph already has a node named %s: use one Net for each graph, or other names", name)
	check(G.Let(w, n.filled(draw, shape...)))
	n.named[name], n.weights = w, append(n.weights, w)
	return w
}

func (n *Net) filled(draw func() float64, shape ...int) *tensor.Dense {
	t := tensor.New(tensor.Of(n.dtype), tensor.WithShape(shape...))
	if n.dtype == tensor.Float32 {
		fill(t.Float32s(), draw)
	} else {
		fill(t.Float64s(), draw)
	}
	return t
}

func fill[T float32 | float64](elements []T, draw func() float64) {
	for i := range elements {
		elements[i] = T(draw())
	}
}

func constant(value float64) func() float64 { return func() float64 { return value } }

func (n *Net) normal(deviation float64) func() float64 {
	return func() float64 { return deviation * n.rng.NormFloat64() }
}

func (n *Net) uniform(bound float64) func() float64 {
	return func() float64 { return bound * (2*n.rng.Float64() - 1) }
}

// affine returns x, a weight and perhaps a bias, for a layer whose outputs each have so many inputs.
func (n *Net) affine(name string, x *G.Node, s settings, inputs, outputs int, shape ...int) G.Nodes {
	weight := n.uniform(1 / math.Sqrt(float64(inputs)))
	bias := weight
	if s.deviation != nil {
		weight, bias = n.normal(*s.deviation), constant(0)
	}
	args := G.Nodes{x, n.weight(join(name, "weight"), weight, shape...)}
	if s.noBias {
		return args
	}
	return append(args, n.weight(join(name, "bias"), bias, outputs))
}

func join(layer, part string) string {
	if layer == "" {
		return part
	}
	return layer + "." + part
}

// input checks a layer's argument. It must have so many axes or more.
func (n *Net) input(what string, x *G.Node, axes int) tensor.Shape {
	shape := floats(what, x, axes)
	require(x.Graph() == n.graph, "%s is in another graph than the net", what)
	require(x.Dtype() == n.dtype, "%s has element type %v, but the net has %v", what, x.Dtype(), n.dtype)
	return shape
}

func floats(what string, x *G.Node, axes int) tensor.Shape {
	shape := shapeOf(what, x, axes)
	require(isFloat(x.Dtype()), "%s has element type %v, where float32 or float64 is needed", what, x.Dtype())
	return shape
}

func shapeOf(what string, x *G.Node, axes int) tensor.Shape {
	require(x != nil && x.Type() != nil, "%s is nil, or has no value", what)
	shape := x.Shape()
	require(len(shape) >= axes, "%s has the shape %v, where at least %d axes are needed", what, shape, axes)
	require(len(shape) == x.Dims() && !slices.ContainsFunc(shape, func(d int) bool { return d < 1 }), "%s has an empty or unknown shape", what)
	return slices.Clone(shape)
}

func isFloat(t tensor.Dtype) bool { return t == tensor.Float32 || t == tensor.Float64 }

// refusal is a panic that explain turns into an error.
type refusal struct{ error }

func require(ok bool, format string, args ...any) {
	if !ok {
		check(fmt.Errorf(format, args...))
	}
}

func check(err error) {
	if err != nil {
		panic(refusal{err})
	}
}

// explain, when deferred, returns a refusal as an error that names the layer.
func explain(layer string, err *error) {
	switch r := recover().(type) {
	case nil:
	case refusal:
		*err = fmt.Errorf("nn: %s: %w", layer, r.error)
	default:
		panic(r)
	}
}

// title is how messages name a layer.
func title(kind, name string) string {
	if name == "" {
		return kind
	}
	return kind + " " + name
}
