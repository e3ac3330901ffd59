package front

import (
	"math"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/layer"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// described returns the rule for a layer of package nn.
func (s site) described(spec any) rule {
	switch spec := spec.(type) {
	case layer.Linear:
		return linear(spec.Transposed)
	case layer.Embedding:
		s.ids(IDs{Count: s.node.args[0].shape[0]})
		s.lookup()
		return embedding
	case layer.Conv:
		return convolution(square(spec.Window))
	case layer.MaxPool:
		return maxPool(square(spec.Window))
	case layer.Norm:
		return layerNorm(spec)
	case *layer.BatchNorm:
		normalise := s.batchNorm(gorgon.BatchNorm{Layer: spec}, s.modeOf(spec.Training), spec.Epsilon)
		return func(l *Lowered, args []*ir.Node) *ir.Node {
			return l.gained(normalise(l, slices.Concat(args[:1], args[3:])), 1, args[1], args[2])
		}
	case layer.Activation:
		return inAnyLayout(activation(spec))
	case layer.Dropout:
		return inAnyLayout(s.dropout(spec))
	case layer.Attention:
		return s.attention(spec)
	case layer.CrossEntropy:
		return s.crossEntropy(spec)
	case layer.Narrow:
		return narrow(spec)
	case layer.Scale:
		return func(l *Lowered, args []*ir.Node) *ir.Node { return l.With(kernels.Mul, args[0], spec.Factor) }
	case layer.Add:
		return broadcasting(func(l *Lowered, args []*ir.Node) *ir.Node { return l.Add(args[0], args[1]) })
	case layer.Function:
		return function(spec)
	case layer.RobustLoss:
		return robustLoss(spec)
	case layer.Mean:
		return mean(spec.Axes)
	}
	return nil
}

func (s site) modeOf(training *bool) int {
	s.graph.modes = append(s.graph.modes, func() bool { return *training })
	return len(s.graph.modes) - 1
}

func (s site) dropout(spec layer.Dropout) rule {
	if spec.Probability == 0 {
		return identity
	}
	s.extra(gorgon.Leaf{DType: s.node.dtype, Noise: true})
	return dropout(s.modeOf(spec.Training), spec.Probability)
}

// positions gives the node one more argument, which holds 0, 1, … n-1. Nodes share it, and so what they make of it.
func (s site) positions(n int) {
	key := positionsKey{n, s.node.dtype}
	if known := s.graph.positions[key]; known != nil {
		s.node.args = append(s.node.args, known)
		return
	}
	value, elements := gorgon.NewValue(key.dtype, []int{n})
	for i := range n {
		if key.dtype == kernels.Float32 {
			numeric.Elements[float32](elements)[i] = float32(i)
		} else {
			numeric.Elements[float64](elements)[i] = float64(i)
		}
	}
	s.extra(gorgon.Leaf{DType: key.dtype, Shape: []int{n}, Source: func() (G.Value, error) { return value, nil }})
	s.graph.positions[key] = s.node.args[len(s.node.args)-1]
}

type positionsKey struct {
	n     int
	dtype kernels.DType
}

// vectors returns x as a matrix, with a row for each vector along its last axis.
func (l *Lowered) vectors(x *ir.Node) *ir.Node {
	last := len(x.Shape) - 1
	return l.Reshape(x, ir.Shape{x.Shape[:last].Merged(), x.Shape[last]})
}

// along repeats a vector to fill a shape, in which it lies along the given axis.
func (l *Lowered) along(v *ir.Node, axis int, shape ir.Shape) *ir.Node {
	lone := slices.Repeat(ir.Shape{ir.One}, len(shape))
	lone[axis] = v.Shape.Merged()
	return l.Broadcast(l.Reshape(v, lone), shape)
}

// biased adds a bias, if one is given, along y's last axis.
func (l *Lowered) biased(y *ir.Node, bias []*ir.Node) *ir.Node {
	if len(bias) == 0 {
		return y
	}
	return l.Add(y, l.along(bias[0], len(y.Shape)-1, y.Shape))
}

// gained applies a gain and a bias along an axis of a norm's result.
func (l *Lowered) gained(y *ir.Node, axis int, gain, bias *ir.Node) *ir.Node {
	return inAnyLayout(func(l *Lowered, args []*ir.Node) *ir.Node {
		return l.combine(kernels.Add, l.combine(kernels.Mul, args[0], args[1]), args[2])
	})(l, []*ir.Node{y, l.along(gain, axis, y.Shape), l.along(bias, axis, y.Shape)})
}

func linear(transposed bool) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		x := args[0]
		y := l.biased(l.MatMul(l.vectors(x), l.matrix(args[1], !transposed)), args[2:])
		return l.Reshape(y, slices.Concat(x.Shape[:len(x.Shape)-1], y.Shape[1:]))
	}
}

func embedding(l *Lowered, args []*ir.Node) *ir.Node {
	table, ids := args[0], args[1]
	return l.Reshape(take(0, false)(l, args), slices.Concat(ids.Shape, table.Shape[1:]))
}

func square(w layer.Window) kernels.Window {
	axis := kernels.Axis{Taps: w.Size, Stride: w.Stride, Dilation: 1, Spread: 1, Pad: w.Padding}
	return kernels.Window{Y: axis, X: axis}
}

func convolution(w kernels.Window) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		filter := args[1]
		filter = l.Transpose(l.Reshape(filter, ir.Shape{filter.Shape[0], filter.Shape[1:].Merged()}))
		return l.channelsFirst(l.biased(l.convolve(args[0], filter, w), args[2:]))
	}
}

func layerNorm(spec layer.Norm) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		x := l.Normalise(l.vectors(args[0]), 1, spec.Epsilon, spec.Centred)
		return l.Reshape(l.biased(l.Mul(x, l.along(args[1], 1, x.Shape)), args[2:]), args[0].Shape)
	}
}

// activation returns x times a gate, which is what each of them is.
func activation(kind layer.Activation) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		x := args[0]
		line := func(x *ir.Node, slope, offset float64) *ir.Node {
			return l.With(kernels.Add, l.With(kernels.Mul, x, slope), offset)
		}
		// logistic returns the sigmoid of u and its slope in x, given that of u.
		logistic := func(u, slope *ir.Node) (_, _ *ir.Node) {
			s := l.Apply(kernels.Sigmoid, u)
			return s, l.Mul(l.Sub(s, l.Mul(s, s)), slope)
		}
		var gate, slope *ir.Node
		switch kind {
		case layer.GELU:
			u := l.With(kernels.Mul, x, math.Sqrt2/2)
			gate = line(l.Apply(kernels.Erf, u), 0.5, 0.5)
			slope = l.Apply(kernels.Exp, l.Sub(l.Const(-math.Log(2*math.Pi)/2, x.Shape), l.Mul(u, u)))
		case layer.GELUTanh: // (1 + tanh u)/2 is the sigmoid of 2u
			const k, cubic = 2 * math.Sqrt2 / math.SqrtPi, 0.044715
			square := l.Mul(x, x)
			gate, slope = logistic(l.Mul(x, line(square, cubic*k, k)), line(square, 3*cubic*k, k))
		default:
			gate, slope = logistic(x, l.Const(1, x.Shape))
		}
		slope = l.Add(gate, l.Mul(x, slope))
		return l.Sloped(x, l.Mul(x, gate), slope)
	}
}

func narrow(spec layer.Narrow) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		return l.Take(args[0], ir.Index{Axis: l.indexable(args[0], spec.Axis), Start: spec.Start, Step: 1}, ir.Dim{N: spec.Length})
	}
}

func mean(axes []int) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		if slices.Equal(axes, []int{2, 3}) && len(args[0].Shape) == 4 && args[0].Shape[1:].RowAxis() < 0 {
			return globalAveragePool(l, args)
		}
		count := 1
		for _, axis := range axes {
			count *= l.length(args[0].Shape[axis], l.batch.Total)
		}
		return l.With(kernels.Div, reduction(kernels.Add, axes)(l, args), float64(count))
	}
}
