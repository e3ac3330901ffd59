package main

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
)

// network is a problem as a user would write it in gorgonia.
type network struct {
	graph      *G.ExprGraph
	params     G.Nodes
	cost, test *G.Node
	leaves     int
}

func (n *network) matrix(values []float64, columns int) *G.Node {
	n.leaves++
	value := tensor.New(tensor.WithShape(len(values)/columns, columns), tensor.WithBacking(slices.Clone(values)))
	return G.NewMatrix(n.graph, tensor.Float64, G.WithName(fmt.Sprint("m", n.leaves)), G.WithShape(value.Shape()...), G.WithValue(value))
}

func (n *network) apply(x *G.Node) *G.Node {
	for i := 0; i < len(n.params); i += 2 {
		if i > 0 {
			x = G.Must(G.Tanh(x))
		}
		x = G.Must(G.BroadcastAdd(G.Must(G.Mul(x, n.params[i])), n.params[i+1], nil, []byte{0}))
	}
	return x
}

func (p problem) build() *network {
	n, weights := &network{graph: G.NewGraph()}, p.Weights
	for layer, out := range p.Widths[1:] {
		for _, size := range []int{p.Widths[layer] * out, out} {
			n.params, weights = append(n.params, n.matrix(weights[:size], out)), weights[size:]
		}
	}
	inputs, outputs := p.Widths[0], p.Widths[len(p.Widths)-1]
	for _, t := range p.Terms {
		x := n.matrix(t.Points, inputs)
		residual := G.Must(G.Neg(n.matrix(t.Targets, outputs)))
		for _, product := range t.Operator {
			residual = G.Must(G.Add(residual, product.of(n.apply(x), x)))
		}
		mean := G.Must(G.Mean(G.Must(G.Square(residual))))
		if n.cost != nil {
			mean = G.Must(G.Add(n.cost, mean))
		}
		n.cost = mean
	}
	n.test = n.apply(n.matrix(p.TestPoints, inputs))
	return n
}

func (p product) of(u, x *G.Node) *G.Node {
	result := G.NewConstant(p.Coefficient)
	for _, factor := range p.Factors {
		d := u
		for range factor.Order {
			d = G.Must(hvp.Derivative(d, x, factor.Column))
		}
		result = G.Must(G.HadamardProd(d, result))
	}
	return result
}

// relativeError returns the Euclidean norm of the network's error on the test points, over that of
// the solution.
func (p problem) relativeError(ev *hvp.Evaluator) (float64, error) {
	values, err := ev.Eval()
	if err != nil {
		return 0, err
	}
	return floats.Distance(values.Data().([]float64), p.TestValues, 2) / floats.Norm(p.TestValues, 2), nil
}
