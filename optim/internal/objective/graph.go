package objective

import (
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// Graph is a compiled gorgonia cost.
type Graph struct {
	*hvp.Program
	inputs
	cost *G.Node
}

// NewGraph takes the program of a cost. Its inputs are watched for changes, except for those
// that are private to this rank: all ranks must see the same.
func NewGraph(program *hvp.Program, cost *G.Node, private G.Nodes) *Graph {
	return &Graph{Program: program, inputs: readInputs(cost, program.Params(), private), cost: cost}
}

// SetCost makes the graph Movable.
func (g *Graph) SetCost(cost *G.Node, _ G.Nodes, opts ...hvp.Option) error {
	return g.setCost(cost, nil, opts)
}

func (g *Graph) setCost(cost *G.Node, private G.Nodes, opts []hvp.Option) error {
	err := g.Program.SetCost(cost, opts...)
	if err == nil {
		*g = *NewGraph(g.Program, cost, private)
	}
	return err
}

// BatchNorms returns those of the cost.
func (g *Graph) BatchNorms() []gorgon.BatchNorm { return gorgon.BatchNorms(g.cost) }

// StorageError is 0, unless float32 parameters are trained together with float64 ones.
func (g *Graph) StorageError() float64 {
	single := func(n *G.Node) bool { return n.Dtype() == G.Float32 }
	if g.Space().DType == kernels.Float64 && slices.ContainsFunc(g.Params(), single) {
		return kernels.Float32.Epsilon()
	}
	return 0
}

// Jacobian makes the graph a method.LeastSquares.
func (g *Graph) Jacobian(x kernels.Vec, rows []int) (method.Jacobian, float64, error) {
	j, cost, err := g.Program.Jacobian(x, rows)
	if err != nil {
		return nil, 0, err
	}
	return j, cost, nil
}
