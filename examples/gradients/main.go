// Command gradients fits a line with a solver that is made before its graph. It steps on the
// gradients that a gorgonia machine has accumulated over several examples.
package main

import (
	"errors"
	"fmt"
	"log"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/optim"
)

const steps = 1000

func main() {
	solver, err := optim.NewFromGradients(optim.WithDecay(steps))
	if err == nil {
		err = fit(solver)
	}
	if err != nil {
		log.Fatal(err)
	}
}

// fit takes any of gorgonia's solvers, as a framework would.
func fit(solver G.Solver) error {
	g := G.NewGraph()
	x, y := G.NewScalar(g, G.Float64, G.WithName("x")), G.NewScalar(g, G.Float64, G.WithName("y"))
	slope, offset := G.NodeFromAny(g, 1.0, G.WithName("slope")), G.NodeFromAny(g, 0.0, G.WithName("offset"))
	cost := G.Must(G.Square(G.Must(G.Sub(G.Must(G.Add(G.Must(G.Mul(slope, x)), offset)), y))))
	if _, err := G.Grad(cost, slope, offset); err != nil {
		return err
	}
	machine := G.NewTapeMachine(g, G.BindDualValues(slope, offset))

	for range steps {
		for _, input := range []float64{-1, 0, 1, 2} {
			if err := errors.Join(G.Let(x, input), G.Let(y, 3*input-1), machine.RunAll()); err != nil {
				return err
			}
			machine.Reset()
		}
		if err := solver.Step(G.NodesToValueGrads(G.Nodes{slope, offset})); err != nil {
			return err
		}
	}
	fmt.Printf("y = %.2f x %+.2f\n", slope.Value().Data(), offset.Value().Data())
	return machine.Close()
}
