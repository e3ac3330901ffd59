// Command poisson solves Poisson's equation on the unit square with a small network:
//
//	u_xx + u_yy = -2π²·sin(πx)·sin(πy), with u = 0 on the sides.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/examples/internal/figure"
	"github.com/curvopt/curvopt/examples/internal/mlp"
	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/optim"
)

func exact(x, y float64) float64 { return math.Sin(math.Pi*x) * math.Sin(math.Pi*y) }

// cost asks for the equation at points inside the square, and for zeros on its sides.
func cost(net *mlp.Network, rng *rand.Rand) *G.Node {
	var inside, source, sides []float64
	for range 900 {
		x, y := rng.Float64(), rng.Float64()
		inside, source = append(inside, x, y), append(source, -2*math.Pi*math.Pi*exact(x, y))
	}
	for i := range 30 {
		s := float64(i) / 30
		sides = append(sides, s, 0, 1, s, 1-s, 1, 0, 1-s)
	}

	x := net.Matrix("inside", 2, inside)
	u := net.At(x)
	uxx := G.Must(hvp.Derivative(G.Must(hvp.Derivative(u, x, 0)), x, 0))
	uyy := G.Must(hvp.Derivative(G.Must(hvp.Derivative(u, x, 1)), x, 1))
	equation := mlp.MeanSquare(G.Must(G.Add(uxx, uyy)), net.Matrix("source", 1, source))
	boundary := mlp.MeanSquare(net.At(net.Matrix("sides", 2, sides)), G.NewConstant(0.0))
	return G.Must(G.Add(equation, boundary))
}

// solve returns the relative error, and draws it in a file.
func solve(steps int, seed uint64, path string) (float64, error) {
	rng := rand.New(rand.NewPCG(seed, 0))
	net := mlp.New(rng, 32)
	var costs []float64
	record := optim.WithCallback(func(s optim.Stats) error {
		costs = append(costs, s.NewLoss)
		return nil
	})
	problem := optim.Graph{Cost: cost(net, rng), Params: net.Params}
	if _, err := optim.Minimize(context.Background(), "lm", problem, optim.WithMaxSteps(steps), record); err != nil {
		return 0, err
	}

	grid := figure.Grid{X: figure.Axis{Name: "x", To: 1, Count: 201}, Y: figure.Axis{Name: "y", To: 1, Count: 201}}
	points, want := grid.Sample(exact)
	got, err := net.Predict(points)
	if err != nil {
		return 0, err
	}
	return grid.Compare(path, got, want, costs)
}

func main() {
	steps := flag.Int("steps", 200, "of Levenberg-Marquardt")
	seed := flag.Uint64("seed", 1, "of the weights and the points")
	path := flag.String("plot", "poisson.png", "the file to draw in")
	flag.Parse()
	relative, err := solve(*steps, *seed, *path)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("The relative error is %.1e. See %s.\n", relative, *path)
}
