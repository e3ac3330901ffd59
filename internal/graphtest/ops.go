package graphtest

import (
	"errors"

	G "gorgonia.org/gorgonia"
)

// call is a line's arguments.
type call struct {
	graph   *Graph
	nodes   []*G.Node
	numbers []float64
	ints    []int // the numbers again
}

var unary = map[string]func(*G.Node) (*G.Node, error){
	"abs": G.Abs, "sign": G.Sign, "ceil": G.Ceil, "floor": G.Floor, "sin": G.Sin, "cos": G.Cos,
	"exp": G.Exp, "log": G.Log, "log2": G.Log2, "neg": G.Neg, "square": G.Square, "sqrt": G.Sqrt,
	"reciprocal": G.Inverse, "rsqrt": G.InverseSqrt, "cube": G.Cube, "tanh": G.Tanh, "sigmoid": G.Sigmoid,
	"log1p": G.Log1p, "expm1": G.Expm1, "softplus": G.Softplus, "relu": G.Rectify, "mish": G.Mish,
	"leaky":  func(x *G.Node) (*G.Node, error) { return G.LeakyRelu(x, 0.1) },
	"opaque": func(x *G.Node) (*G.Node, error) { return G.ApplyOp(Opaque{}, x) },
}

var binary = map[string]func(x, y *G.Node) (*G.Node, error){
	"add": G.Add, "sub": G.Sub, "mul": G.HadamardProd, "div": G.HadamardDiv, "pow": G.Pow,
	"minimum": G.MinBetween, "maximum": G.MaxBetween, "matmul": G.Mul, "outer": G.OuterProd,
}

var comparisons = map[string]func(x, y *G.Node, sameType bool) (*G.Node, error){
	"lt": G.Lt, "le": G.Lte, "gt": G.Gt, "ge": G.Gte, "eq": G.Eq, "ne": G.Ne,
}

// broadcasts repeat their second operand along the line's axes.
var broadcasts = map[string]func(x, y *G.Node, left, right []byte) (*G.Node, error){
	"badd": G.BroadcastAdd, "bsub": G.BroadcastSub, "bmul": G.BroadcastHadamardProd,
	"bdiv": G.BroadcastHadamardDiv, "bpow": G.BroadcastPow,
}

var withAxes = map[string]func(x *G.Node, axes ...int) (*G.Node, error){
	"sum": G.Sum, "mean": G.Mean, "max": G.Max, "transpose": G.Transpose,
	"softmax": G.SoftMax, "logsoftmax": G.LogSoftMax,
	"reshape": func(x *G.Node, shape ...int) (*G.Node, error) { return G.Reshape(x, shape) },
	"norm":    func(x *G.Node, args ...int) (*G.Node, error) { return G.Norm(x, args[0], args[1]) },
}

// Derivative is for the tests to set to hvp.Derivative, which this package may not import.
var Derivative func(u, x *G.Node, column int) (*G.Node, error)

func (c call) apply(op string) (*G.Node, error) {
	switch {
	case op == "const":
		return G.NewConstant(Value(c.graph.dtype, nil, c.numbers[0])), nil
	case op == "derivative":
		return Derivative(c.nodes[0], c.nodes[1], c.ints[0])
	case others[op] != nil:
		return others[op](c.nodes, c.ints, c)
	case unary[op] != nil:
		return unary[op](c.nodes[0])
	case binary[op] != nil:
		return binary[op](c.nodes[0], c.nodes[1])
	case comparisons[op] != nil:
		return comparisons[op](c.nodes[0], c.nodes[1], true)
	case withAxes[op] != nil:
		return withAxes[op](c.nodes[0], c.ints...)
	case broadcasts[op] != nil:
		axes := make([]byte, len(c.ints))
		for i, axis := range c.ints {
			axes[i] = byte(axis)
		}
		return broadcasts[op](c.nodes[0], c.nodes[1], nil, axes)
	}
	return nil, errors.New("no such op")
}
