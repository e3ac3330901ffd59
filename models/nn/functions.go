package nn

import (
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/layer"
	"github.com/curvopt/curvopt/internal/numeric"
)

// GELU is x times the standard normal distribution function of x.
func GELU(x *G.Node) (*G.Node, error) { return activate("GELU", layer.GELU, x) }

// GELUTanh is the approximation of [GELU] by a tanh, which GPT-2 was trained with.
func GELUTanh(x *G.Node) (*G.Node, error) { return activate("GELUTanh", layer.GELUTanh, x) }

// SiLU is x times its sigmoid.
func SiLU(x *G.Node) (*G.Node, error) { return activate("SiLU", layer.SiLU, x) }

func activate(name string, kind layer.Activation, x *G.Node) (y *G.Node, err error) {
	defer explain(name, &err)
	return apply(name, kind, floats("x", x, 0), x), nil
}

// Add returns x + y. Their shapes are aligned at the last axis, and an axis that has length 1 or is missing
// is repeated.
func Add(x, y *G.Node) (sum *G.Node, err error) {
	defer explain("Add", &err)
	shape, other := floats("x", x, 0), floats("y", y, 0)
	require(x.Dtype() == y.Dtype(), "x has element type %v, but y has %v", x.Dtype(), y.Dtype())
	return apply("Add", layer.Add{}, broadcast(shape, other), x, y), nil
}

// broadcast returns the shape that two are repeated to.
func broadcast(first, second tensor.Shape) tensor.Shape {
	shape, other := slices.Clone(first), second
	if len(first) < len(second) {
		shape, other = slices.Clone(second), first
	}
	for i, n := range other {
		axis := len(shape) - len(other) + i
		require(n == shape[axis] || min(n, shape[axis]) == 1, "the shapes %v and %v do not match", first, second)
		shape[axis] = max(n, shape[axis])
	}
	return shape
}

// Mean averages x over some axes, and removes them. Here and in [Narrow] and [Split], -1 is the last axis.
func Mean(x *G.Node, axes ...int) (y *G.Node, err error) {
	defer explain("Mean", &err)
	shape := floats("x", x, 1)
	require(len(axes) > 0, "no axis is given")
	var spec layer.Mean
	for _, axis := range axes {
		require(!slices.Contains(spec.Axes, axisOf(shape, axis)), "axis %d is given twice", axis)
		spec.Axes = append(spec.Axes, axisOf(shape, axis))
	}
	slices.Sort(spec.Axes)
	for _, axis := range slices.Backward(spec.Axes) {
		shape = slices.Delete(shape, axis, axis+1)
	}
	return apply("Mean", spec, shape, x), nil
}

func axisOf(shape tensor.Shape, axis int) int {
	require(axis >= -len(shape) && axis < len(shape), "the shape %v has no axis %d", shape, axis)
	return (axis + len(shape)) % len(shape)
}

// Narrow keeps so many positions of an axis, from start on. x may hold integers. Unlike gorgonia's Slice, it
// keeps an axis of length 1, and it never takes one range for another.
func Narrow(x *G.Node, axis, start, length int) (y *G.Node, err error) {
	defer explain("Narrow", &err)
	return narrow(x, axis, start, length), nil
}

func narrow(x *G.Node, axis, start, length int) *G.Node {
	shape := shapeOf("x", x, 1)
	require(isFloat(x.Dtype()) || gorgon.IsInteger(x.Dtype()), "x has element type %v, where floats or integers are needed", x.Dtype())
	axis = axisOf(shape, axis)
	require(start >= 0 && length > 0 && length <= shape[axis]-start, "axis %d of %v does not have %d positions from %d on", axis, shape, length, start)
	shape[axis] = length
	return apply(fmt.Sprintf("Narrow %d:%d", start, start+length), layer.Narrow{Axis: axis, Start: start, Length: length}, shape, x)
}

// Split cuts an axis of x into equal parts, such as the queries, keys and values of one projection.
func Split(x *G.Node, axis, parts int) (ys G.Nodes, err error) {
	defer explain("Split", &err)
	return split(x, axis, parts), nil
}

func split(x *G.Node, axis, parts int) (ys G.Nodes) {
	shape := shapeOf("x", x, 1)
	length := shape[axisOf(shape, axis)]
	require(parts > 0 && length%parts == 0, "axis %d of %v cannot be cut into %d equal parts", axis, shape, parts)
	for i := range parts {
		ys = append(ys, narrow(x, axis, i*length/parts, length/parts))
	}
	return ys
}

// CrossEntropy is the mean negative log-likelihood of integer labels. The classes lie along the last axis of
// the logits, and the labels have the other axes. The mean leaves out the labels that are ignored, and is 0 if
// all are. Any other label that is not a class is an error when the graph runs.
//
// With hvp.WithBatch, the labels are counted over the whole batch, so that its chunks, its shares and samples
// of its rows all estimate one cost.
func CrossEntropy(logits, labels *G.Node, opts ...Option) (cost *G.Node, err error) {
	defer explain("CrossEntropy", &err)
	s, shape, given := settle(opts, "WithIgnoredLabel", "WithSmoothing"), floats("the node of logits", logits, 1), integers("labels", labels)
	last := len(shape) - 1
	require(slices.Equal(numeric.Squeezed(shape[:last]), numeric.Squeezed(given)), "logits of shape %v need labels of shape %v, not %v", shape, shape[:last], given)
	require(logits.Dtype() == tensor.Float64 || shape[last] <= 1<<24, "float32 cannot number %d classes", shape[last])
	return apply("CrossEntropy", layer.CrossEntropy{Ignored: s.ignored, Smoothing: s.smoothing}, nil, logits, labels), nil
}
