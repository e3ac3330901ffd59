// Command stockloop learns XOR in an ordinary gorgonia training loop. Only the line that makes
// the solver is curvopt's.
package main

import (
	"fmt"
	"log"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/optim"
)

func main() {
	if err := train(); err != nil {
		log.Fatal(err)
	}
}

func train() error {
	g := G.NewGraph()
	x := matrix(g, "x", 4, 3, 0, 0, 1, 0, 1, 1, 1, 0, 1, 1, 1, 1) // the last column is a bias
	y := matrix(g, "y", 4, 1, 0, 1, 1, 0)
	w1 := matrix(g, "w1", 3, 3, .5, -.4, .2, .3, .8, -.7, -.1, .2, .4)
	w2 := matrix(g, "w2", 3, 1, .3, -.2, .1)
	params := G.Nodes{w1, w2}

	hidden := G.Must(G.Tanh(G.Must(G.Mul(x, w1))))
	residuals := G.Must(G.Sub(G.Must(G.Mul(hidden, w2)), y))
	cost := G.Must(G.Mean(G.Must(G.Square(residuals))))
	if _, err := G.Grad(cost, params...); err != nil {
		return err
	}
	machine := G.NewTapeMachine(g, G.BindDualValues(params...))

	solver, err := optim.NewGuided(cost) // was: G.NewAdamSolver(G.WithLearnRate(0.01))
	if err != nil {
		return err
	}
	for range 100 {
		if err := machine.RunAll(); err != nil {
			return err
		}
		if err := solver.Step(G.NodesToValueGrads(params)); err != nil {
			return err
		}
		machine.Reset()
	}
	fmt.Printf("cost %.9f\n", cost.Value().Data())
	return machine.Close()
}

func matrix(g *G.ExprGraph, name string, rows, cols int, values ...float64) *G.Node {
	return G.NodeFromAny(g, tensor.New(tensor.WithShape(rows, cols), tensor.WithBacking(values)), G.WithName(name))
}
