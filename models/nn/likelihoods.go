package nn

import (
	"math"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/layer"
)

// Erf is the error function of each element.
func Erf(x *G.Node) (*G.Node, error) { return elementwise("Erf", layer.Erf, x) }

// Lgamma is the logarithm of the gamma function's magnitude. Its error is some tens of roundings of the result, or of 1 if that is more.
func Lgamma(x *G.Node) (*G.Node, error) { return elementwise("Lgamma", layer.Lgamma, x) }

// Atan2 is the angle of each point (x, y), from -π to π. The two are broadcast as in [Add], and must be finite.
func Atan2(y, x *G.Node) (*G.Node, error) { return elementwise("Atan2", layer.Atan2, y, x) }

// Where is x where the condition is not 0, and otherwise y. The three are broadcast as in [Add]. The condition holds floats,
// as gorgonia's comparisons do if they are told to return the same type.
//
// What is not chosen may be infinite or NaN, as a logarithm is outside its domain. That does not spoil the derivatives of a solver from
// package optim, as long as it came from elementwise operations.
func Where(condition, x, y *G.Node) (*G.Node, error) {
	return elementwise("Where", layer.Where, condition, x, y)
}

func elementwise(name string, spec any, args ...*G.Node) (y *G.Node, err error) {
	defer explain(name, &err)
	var shape tensor.Shape
	var node *G.Node // of the graph, which gorgonia's constants are not in until they are used
	for _, x := range args {
		own := floats("an argument", x, 0)
		require(x.Dtype() == args[0].Dtype(), "its arguments have the element types %v and %v", args[0].Dtype(), x.Dtype())
		if shape = broadcast(shape, own); x.Graph() != nil {
			node = x
		}
	}
	for i, x := range args {
		if x.Graph() == nil && node != nil {
			args[i] = node.Graph().AddNode(x)
		}
	}
	return apply(name, spec, shape, args...), nil
}

// Huber is the loss of each residual r: r²/2 up to the scale c, and then c·(|r| - c/2). Sum or average it for a fit that a few wild
// points do not spoil. The scale is about the largest residual that is no outlier. Levenberg-Marquardt treats this and
// the next two as weighted squares.
func Huber(r *G.Node, scale float64) (*G.Node, error) { return robust("Huber", layer.Huber, r, scale) }

// SoftL1 is c²·(√(1 + (r/c)²) - 1), which is a smooth form of [Huber].
func SoftL1(r *G.Node, scale float64) (*G.Node, error) {
	return robust("SoftL1", layer.SoftL1, r, scale)
}

// Cauchy is c²·log(1 + (r/c)²)/2. It gives wild points even less weight than [Huber] does, but is not convex.
func Cauchy(r *G.Node, scale float64) (*G.Node, error) {
	return robust("Cauchy", layer.Cauchy, r, scale)
}

func robust(name string, kind layer.LossKind, r *G.Node, scale float64) (y *G.Node, err error) {
	defer explain(name, &err)
	require(scale > 0 && scale <= math.MaxFloat64, "the scale %v is not a positive, finite number", scale)
	return apply(name, layer.RobustLoss{Kind: kind, Scale: scale}, floats("the node of residuals", r, 0), r), nil
}
