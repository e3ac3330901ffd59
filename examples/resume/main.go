// Command resume saves a run half way, and finishes it with a new graph and a new solver, as
// another process would. The result is that of an unbroken run, bit for bit.
package main

import (
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/optim"
)

// progress is whatever else the run needs to go on. It is saved as JSON.
type progress struct{ Steps int }

func main() {
	dir, err := os.MkdirTemp("", "resume")
	if err != nil {
		log.Fatal(err)
	}
	unbroken, err1 := train(filepath.Join(dir, "a.safetensors"), 10)
	_, err2 := train(filepath.Join(dir, "b.safetensors"), 5)
	resumed, err3 := train(filepath.Join(dir, "b.safetensors"), 10)
	if err := errors.Join(err1, err2, err3, os.RemoveAll(dir)); err != nil {
		log.Fatal(err)
	}
	fmt.Println("the same cost as an unbroken run:", resumed == unbroken)
}

// train goes on from the checkpoint if there is one, and saves it after the given step.
func train(path string, steps int) (cost float64, err error) {
	// A checkpoint finds the nodes by their names.
	g := G.NewGraph()
	a, b := G.NodeFromAny(g, -1.2, G.WithName("a")), G.NodeFromAny(g, 1.0, G.WithName("b"))
	valley := G.Must(G.Mul(G.NewConstant(100.0), G.Must(G.Square(G.Must(G.Sub(b, G.Must(G.Square(a))))))))
	rosenbrock := G.Must(G.Add(valley, G.Must(G.Square(G.Must(G.Sub(G.NewConstant(1.0), a))))))
	params := G.Nodes{a, b}

	solver, err := optim.NewTR(rosenbrock)
	if err != nil {
		return 0, err
	}
	var done progress
	if _, err := os.Stat(path); err == nil {
		if err := errors.Join(solver.Load(path, params), optim.LoadData(path, &done)); err != nil {
			return 0, err
		}
		fmt.Println("resuming after step", done.Steps)
	}
	for ; done.Steps < steps; done.Steps++ {
		if err := solver.Step(G.NodesToValueGrads(params)); err != nil {
			return 0, err
		}
	}
	return solver.Stats().NewLoss, solver.Save(path, params, done)
}
