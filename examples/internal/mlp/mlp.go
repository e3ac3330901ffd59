// Package mlp has the small network that the examples of differential equations share.
package mlp

import (
	"fmt"
	"math"
	"math/rand/v2"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
)

// Network has tanh in its hidden layers, and one output.
type Network struct {
	Graph  *G.ExprGraph
	Params G.Nodes
}

// New draws the weights of a network of two inputs.
func New(rng *rand.Rand, hidden ...int) *Network {
	n, in := &Network{Graph: G.NewGraph()}, 2
	draw := func(count int, deviation float64) (values []float64) {
		for range count {
			values = append(values, deviation*rng.NormFloat64())
		}
		return values
	}
	for i, out := range append(hidden, 1) {
		weights := n.Matrix(fmt.Sprint("w", i), out, draw(in*out, math.Sqrt(2/float64(in+out))))
		n.Params, in = append(n.Params, weights, n.Matrix(fmt.Sprint("b", i), out, draw(out, 0.1))), out
	}
	return n
}

// Matrix adds a variable to the graph. Its name must be new.
func (n *Network) Matrix(name string, columns int, values []float64) *G.Node {
	value := tensor.New(tensor.WithShape(len(values)/columns, columns), tensor.WithBacking(values))
	return G.NewMatrix(n.Graph, tensor.Float64, G.WithName(name), G.WithShape(value.Shape()...), G.WithValue(value))
}

// At returns the output for each row of x.
func (n *Network) At(x *G.Node) *G.Node {
	for i := 0; i < len(n.Params); i += 2 {
		if i > 0 {
			x = G.Must(G.Tanh(x))
		}
		x = G.Must(G.BroadcastAdd(G.Must(G.Mul(x, n.Params[i])), n.Params[i+1], nil, []byte{0}))
	}
	return x
}

// Predict returns the output at some points, with the present weights.
func (n *Network) Predict(points []float64) ([]float64, error) {
	evaluator, err := hvp.NewEvaluator(n.At(n.Matrix("test points", 2, points)))
	if err != nil {
		return nil, err
	}
	output, err := evaluator.Eval()
	if err != nil {
		return nil, err
	}
	return output.Data().([]float64), nil
}

// MeanSquare returns that of a - b.
func MeanSquare(a, b *G.Node) *G.Node { return G.Must(G.Mean(G.Must(G.Square(G.Must(G.Sub(a, b)))))) }
