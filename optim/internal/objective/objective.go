// Package objective turns what a user gives, a gorgonia graph or plain functions, into the cost
// and derivatives that a method works on. On several ranks it sums them over all the rows.
package objective

import (
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// Objective is a method's objective, with the calls that a run makes around each step. Those
// are as in hvp.Program.
type Objective interface {
	method.Objective
	Load(x kernels.Vec) error
	Store(x kernels.Vec) error
	Draw(kernels.Stream)
	Track(moments []float64, most float64) error
	Params() G.Nodes // nil for plain functions
	Close()
}

// Movable is an objective whose cost can be replaced, as in hvp.Program. batch is the marked inputs.
type Movable interface {
	SetCost(cost *G.Node, batch G.Nodes, opts ...hvp.Option) error
}
