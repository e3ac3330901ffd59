package front

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/layer"
	"github.com/curvopt/curvopt/kernels"
)

// broadcasting applies a rule to arguments that have been given one shape. They are aligned at their last axes.
func broadcasting(r rule) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		shape := slices.Repeat(ir.Shape{ir.One}, len(l.current.shape))
		for i, x := range args {
			args[i] = l.Reshape(x, slices.Concat(slices.Repeat(ir.Shape{ir.One}, len(shape)-len(x.Shape)), x.Shape))
			for axis, d := range args[i].Shape {
				if d != ir.One {
					shape[axis] = d
				}
			}
		}
		for i, x := range args {
			args[i] = l.Broadcast(x, shape)
		}
		return inAnyLayout(r)(l, args)
	}
}

func function(kind layer.Function) rule {
	return broadcasting(func(l *Lowered, args []*ir.Node) *ir.Node {
		switch kind {
		case layer.Erf:
			return l.Apply(kernels.Erf, args[0])
		case layer.Lgamma:
			return l.Lgamma(args[0])
		case layer.Atan2:
			return l.Atan2(args[0], args[1])
		default:
			return l.Select(args[0], args[1], args[2])
		}
	})
}

// robustLoss is written in the residual's square, so that Levenberg-Marquardt finds that.
func robustLoss(spec layer.RobustLoss) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		r := l.With(kernels.Div, args[0], spec.Scale)
		z := l.Mul(r, r)
		// less returns √(1 + z) - 1.
		less := func(z *ir.Node) *ir.Node {
			return l.With(kernels.Sub, l.Apply(kernels.Sqrt, l.With(kernels.Add, z, 1)), 1)
		}
		var half *ir.Node
		switch spec.Kind {
		case layer.Huber:
			half = l.Add(l.With(kernels.Mul, l.With(kernels.Min, z, 1), 0.5), less(l.With(kernels.Max, l.With(kernels.Sub, z, 1), 0)))
		case layer.Cauchy:
			half = l.With(kernels.Mul, l.Apply(kernels.Log1p, z), 0.5)
		default:
			half = less(z)
		}
		return l.With(kernels.Mul, half, spec.Scale*spec.Scale)
	}
}
