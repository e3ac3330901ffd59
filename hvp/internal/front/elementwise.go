package front

import (
	"math"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

var unaryRules = map[string]rule{
	"abs": unary(kernels.Abs), "sign": unary(kernels.Sign), "neg": unary(kernels.Neg),
	"ceil": unary(kernels.Ceil), "floor": unary(kernels.Floor),
	"sin": unary(kernels.Sin), "cos": unary(kernels.Cos), "sqrt": unary(kernels.Sqrt),
	"exp": unary(kernels.Exp), "expm1": unary(kernels.Expm1),
	"ln": unary(kernels.Log), "log1p": unary(kernels.Log1p),
	"tanh": unary(kernels.Tanh), "sigmoid": unary(kernels.Sigmoid), "softplus": unary(kernels.Softplus),

	"square":  func(l *Lowered, x []*ir.Node) *ir.Node { return l.Mul(x[0], x[0]) },
	"cube":    func(l *Lowered, x []*ir.Node) *ir.Node { return l.Mul(l.Mul(x[0], x[0]), x[0]) },
	"inv":     func(l *Lowered, x []*ir.Node) *ir.Node { return l.Inverse(x[0]) },
	"invSqrt": func(l *Lowered, x []*ir.Node) *ir.Node { return l.Inverse(l.Apply(kernels.Sqrt, x[0])) },
	"log2": func(l *Lowered, x []*ir.Node) *ir.Node {
		return l.With(kernels.Mul, l.Apply(kernels.Log, x[0]), math.Log2E)
	},
}

var binaryRules = map[string]rule{
	"+": binary(kernels.Add), "-": binary(kernels.Sub), "⊙": binary(kernels.Mul), "÷": binary(kernels.Div),
	"^": binary(kernels.Pow), "==": binary(kernels.Equal), "!=": binary(kernels.NotEqual),
	"<": binary(kernels.Less), ">": swapped(binary(kernels.Less)),
	"<=": binary(kernels.LessEq), ">=": swapped(binary(kernels.LessEq)),
}

// number returns v, if it is a float or an int.
func number(v G.Value) (float64, bool) {
	switch x := v.Data().(type) {
	case float32:
		return float64(x), true
	case float64:
		return x, true
	case int:
		return float64(x), true
	}
	return 0, false
}

// constant returns nil unless v is a number.
func constant(v G.Value) rule {
	value, ok := number(v)
	if !ok {
		return nil
	}
	return func(l *Lowered, _ []*ir.Node) *ir.Node { return l.Const(value, nil) }
}

func unary(op kernels.Op) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node { return l.Apply(op, args[0]) }
}

// binary accepts what gorgonia does: a single number with anything, and a
// vector with a matrix of one row or column.
func binary(op kernels.Op) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		shape := shapeOf(l.current.shape)
		for i, x := range args {
			if x.Shape.Merged() != ir.One {
				args[i] = l.reshape(x, l.current.shape)
			}
			if args[i].Shape.RowAxis() >= 0 {
				shape = args[i].Shape
			}
		}
		args[0], args[1] = l.Broadcast(args[0], shape), l.Broadcast(args[1], shape)
		return inAnyLayout(func(l *Lowered, args []*ir.Node) *ir.Node { return l.combine(op, args[0], args[1]) })(l, args)
	}
}

func swapped(r rule) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node { return r(l, []*ir.Node{args[1], args[0]}) }
}

// inAnyLayout runs an elementwise rule with the channels last if an operand is
// stored that way, so that images keep that layout from one convolution to the next.
func inAnyLayout(r rule) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		if !slices.ContainsFunc(args, func(x *ir.Node) bool { return ir.ChannelsLast(x) != nil }) {
			return r(l, args)
		}
		for i, x := range args {
			if len(x.Shape) == 4 {
				args[i] = l.channelsLast(x)
			}
		}
		return l.channelsFirst(r(l, args))
	}
}

// convert changes a float's precision, or truncates it to an integer.
func convert(toInteger bool) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		if x := args[0]; toInteger {
			return l.Mul(l.Apply(kernels.Sign, x), l.Apply(kernels.Floor, l.Apply(kernels.Abs, x)))
		}
		return l.Copy(args[0], l.current.dtype)
	}
}

// logSumExp translates the node log(Σexp(a - m) + m) as log(Σexp(a - m)) + m,
// which is what gorgonia's LogSumExp means by it.
func logSumExp(l *Lowered, _ []*ir.Node) *ir.Node {
	sum := l.operand(0, 0)
	return l.Add(l.Apply(kernels.Log, sum), l.Reshape(l.operand(0, 1), sum.Shape))
}
