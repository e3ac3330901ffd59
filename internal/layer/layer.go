// Package layer describes the ops of package nn, for the graph compiler. Shapes have been checked by the
// time an op is made. Each type's comment lists the op's arguments, with those that may be absent in brackets.
package layer

import (
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// Op is a gorgonia op that is a layer.
type Op interface {
	// Layer returns one of this package's other types.
	Layer() any
}

// Of returns the layer that computes n, or nil.
func Of(n *G.Node) any {
	if op, ok := n.Op().(Op); ok {
		return op.Layer()
	}
	return nil
}

// Linear takes x, a weight of outputs × inputs, and [a bias].
type Linear struct {
	Transposed bool // the weight is inputs × outputs
}

// Embedding takes a table and ids.
type Embedding struct{}

// Window is a square that slides over images.
type Window struct{ Size, Stride, Padding int }

// Conv takes images, a filter and [a bias].
type Conv struct{ Window }

// MaxPool takes images.
type MaxPool struct{ Window }

// Norm takes x, a gain and, if it is centred, [a bias]. It works over the last axis.
type Norm struct {
	Epsilon float64
	Centred bool
}

// BatchNorm takes x, a gain and a bias.
type BatchNorm struct {
	Epsilon, Momentum float64
	Training          *bool
	// Running is the means and the variances, which all layers of one name share.
	Running [2]*tensor.Dense
	// Moved is set when a gorgonia machine has updated those, so that a solver does not do it again.
	Moved bool
}

// Activation takes x.
type Activation int

// The activations.
const (
	GELU Activation = iota
	GELUTanh
	SiLU
)

// Dropout takes x.
type Dropout struct {
	Probability float64
	Training    *bool
}

// Attention takes queries, keys and values of batch × positions × width, and [a mask of batch × keys].
type Attention struct {
	Heads   int
	Causal  bool
	Dropout Dropout
}

// CrossEntropy takes logits and labels.
type CrossEntropy struct {
	Ignored   int
	Smoothing float64
}

// Narrow takes x, and keeps Length positions of an axis.
type Narrow struct{ Axis, Start, Length int }

// Scale takes x, and multiplies it by a number.
type Scale struct{ Factor float64 }

// Add takes two arrays, which it broadcasts.
type Add struct{}

// Mean takes x, and removes the axes.
type Mean struct{ Axes []int }

// Function takes its arguments as package nn's function of that name does, and broadcasts them.
type Function int

// The functions.
const (
	Erf Function = iota
	Lgamma
	Atan2
	Where
)

// RobustLoss takes residuals.
type RobustLoss struct {
	Kind  LossKind
	Scale float64
}

// LossKind is the shape of one.
type LossKind int

// The shapes.
const (
	Huber LossKind = iota
	SoftL1
	Cauchy
)
