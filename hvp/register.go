package hvp

import (
	"reflect"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/hvp/internal/ir"
)

// Register teaches the engine an op of your own, as an expression in ops that it
// supports. expand gets stand-ins for the op's operands, in a graph of their own,
// and returns the result. All derivatives follow, and run on any device.
//
// It applies to graphs that are compiled afterwards, and replaces any earlier
// rule for the type.
func Register[Op G.Op](expand func(op Op, inputs G.Nodes) (*G.Node, error)) {
	front.Register(reflect.TypeFor[Op](), front.Custom{
		Expand: func(op G.Op, inputs G.Nodes) (*G.Node, error) { return expand(op.(Op), inputs) },
	})
}

// RegisterElementwise is [Register] for an op that applies a function to each
// element of its one operand. f gives the function's value and its first two
// derivatives. It runs on the host, on one thread, so it is the slower way.
func RegisterElementwise[Op G.Op](f func(op Op, x float64) (value, slope, curvature float64)) {
	front.Register(reflect.TypeFor[Op](), front.Custom{
		Elementwise: func(op G.Op) ir.Function {
			own := op.(Op)
			return func(x float64) (float64, float64, float64) { return f(own, x) }
		},
	})
}
