package nn

import (
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/layer"
)

// Linear maps the last axis of x to so many outputs. It has name.weight, of outputs × inputs, and name.bias.
func (n *Net) Linear(name string, x *G.Node, outputs int, opts ...Option) (y *G.Node, err error) {
	defer explain(title("Linear", name), &err)
	return n.linear(name, x, outputs, settle(opts, linearOptions...)), nil
}

var linearOptions = []string{"WithoutBias", "WithTransposedWeight", "WithNormalInit"}

func (n *Net) linear(name string, x *G.Node, outputs int, s settings) *G.Node {
	shape := n.input("x", x, 1)
	inputs := shape[len(shape)-1]
	weight := []int{outputs, inputs}
	if s.transposed {
		slices.Reverse(weight)
	}
	return project(name, layer.Linear{Transposed: s.transposed}, outputs, n.affine(name, x, s, inputs, outputs, weight...)...)
}

// project applies a Linear to its arguments.
func project(name string, spec layer.Linear, outputs int, args ...*G.Node) *G.Node {
	shape := slices.Clone(args[0].Shape())
	shape[len(shape)-1] = outputs
	return apply(title("Linear", name), spec, shape, args...)
}

// Embedding looks up ids, which are integers in any shape, in name.weight, a table of count × width. The
// result has one more axis than the ids. An id that is out of range is an error when the graph runs.
func (n *Net) Embedding(name string, ids *G.Node, count, width int, opts ...Option) (y *G.Node, err error) {
	what := title("Embedding", name)
	defer explain(what, &err)
	s, shape, draw := settle(opts, "WithNormalInit"), integers("ids", ids), n.normal(1)
	if s.deviation != nil {
		draw = n.normal(*s.deviation)
	}
	return apply(what, layer.Embedding{}, append(shape, width), n.weight(join(name, "weight"), draw, count, width), ids), nil
}

func integers(what string, x *G.Node) tensor.Shape {
	shape := shapeOf(what, x, 0)
	require(gorgon.IsInteger(x.Dtype()), "the %s have element type %v, where int, int32 or int64 is needed", what, x.Dtype())
	return shape
}

// Conv2d convolves images, which are batch × channels × height × width, to so many output channels. It has
// name.weight, of outputs × channels × size × size, and name.bias. The stride is 1 by default.
func (n *Net) Conv2d(name string, x *G.Node, outputs, size int, opts ...Option) (y *G.Node, err error) {
	what := title("Conv2d", name)
	defer explain(what, &err)
	s := settle(opts, "WithoutBias", "WithNormalInit", "WithStride", "WithPadding")
	window, shape := slide(n.input("x", x, 4), size, s)
	channels := shape[1]
	shape[1] = outputs
	return apply(what, layer.Conv{Window: window}, shape, n.affine(name, x, s, channels*size*size, outputs, outputs, channels, size, size)...), nil
}

// MaxPool2d takes the maximum under a square window. The stride is the window's size by default.
func MaxPool2d(x *G.Node, size int, opts ...Option) (y *G.Node, err error) {
	defer explain("MaxPool2d", &err)
	s := settle(append([]Option{WithStride(max(1, size))}, opts...), "WithStride", "WithPadding")
	window, shape := slide(floats("x", x, 4), size, s)
	require(2*s.padding <= size, "the padding %d is more than half of the window", s.padding)
	return apply("MaxPool2d", layer.MaxPool{Window: window}, shape, x), nil
}

// slide returns a window, and the shape that it leaves of some images.
func slide(shape tensor.Shape, size int, s settings) (layer.Window, tensor.Shape) {
	require(len(shape) == 4, "x has the shape %v, where batch × channels × height × width is needed", shape)
	require(size > 0 && size <= min(shape[2], shape[3])+2*s.padding, "a window of %d×%[1]d does not fit images of %d×%d", size, shape[2], shape[3])
	for axis := 2; axis < 4; axis++ {
		shape[axis] = (shape[axis]+2*s.padding-size)/s.stride + 1
	}
	return layer.Window{Size: size, Stride: s.stride, Padding: s.padding}, shape
}

// BatchNorm normalises each channel of x, whose second axis runs over the channels. It has name.weight and
// name.bias. A solver's step updates its running statistics, and package optim saves and loads them with
// the weights, as name.running_mean and name.running_var.
func (n *Net) BatchNorm(name string, x *G.Node, opts ...Option) (y *G.Node, err error) {
	what := title("BatchNorm", name)
	defer explain(what, &err)
	s, shape := settle(opts, "WithEpsilon", "WithMomentum"), n.input("x", x, 2)
	args := n.gain(name, x, shape[1], true)
	if _, known := n.running[name]; !known {
		n.running[name] = [2]*tensor.Dense{n.filled(constant(0), shape[1]), n.filled(constant(1), shape[1])}
	}
	return apply(what, &layer.BatchNorm{Epsilon: s.epsilon, Momentum: s.momentum, Training: &n.training, Running: n.running[name]}, shape, args...), nil
}

// LayerNorm gives the last axis of x a mean of 0 and a variance of 1. It has name.weight and name.bias.
func (n *Net) LayerNorm(name string, x *G.Node, opts ...Option) (y *G.Node, err error) {
	what := title("LayerNorm", name)
	defer explain(what, &err)
	s, shape := settle(opts, "WithEpsilon", "WithoutBias"), n.input("x", x, 1)
	return apply(what, layer.Norm{Epsilon: s.epsilon, Centred: true}, shape, n.gain(name, x, shape[len(shape)-1], !s.noBias)...), nil
}

// RMSNorm gives the last axis of x a mean square of 1. It has name.weight.
func (n *Net) RMSNorm(name string, x *G.Node, opts ...Option) (y *G.Node, err error) {
	what := title("RMSNorm", name)
	defer explain(what, &err)
	s, shape := settle(opts, "WithEpsilon"), n.input("x", x, 1)
	return apply(what, layer.Norm{Epsilon: s.epsilon}, shape, n.gain(name, x, shape[len(shape)-1], false)...), nil
}

// gain returns a norm's arguments.
func (n *Net) gain(name string, x *G.Node, width int, bias bool) G.Nodes {
	args := G.Nodes{x, n.weight(join(name, "weight"), constant(1), width)}
	if !bias {
		return args
	}
	return append(args, n.weight(join(name, "bias"), constant(0), width))
}

// Dropout zeroes each element of x with the given probability, in training mode, and scales the others up
// to keep the mean. Each call has a mask of its own.
func (n *Net) Dropout(x *G.Node, probability float64) (y *G.Node, err error) {
	defer explain("Dropout", &err)
	shape := n.input("x", x, 0)
	if within("the probability", probability, 0, 1) == 0 {
		return x, nil
	}
	return n.random("Dropout", layer.Dropout{Probability: probability, Training: &n.training}, shape, x), nil
}

// random is apply for a layer that has random numbers.
func (n *Net) random(name string, spec any, shape tensor.Shape, args ...*G.Node) *G.Node {
	y := apply(name, spec, shape, args...)
	n.stream.Seed++
	y.Op().(*op).stream = n.stream
	return y
}
