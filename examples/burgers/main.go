// Command burgers solves Burgers' equation with a small network, for x from -1 to 1 and t from 0 to 1:
//
//	u_t + u·u_x = ν·u_xx, with u = -sin(πx) at t = 0, and u = 0 at x = ±1.
//
// The wave steepens into a shock at x = 0.
package main

import (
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

const nu = 0.01 / math.Pi

// cost asks for the equation at points inside, and for the known values on three sides.
func cost(net *mlp.Network, rng *rand.Rand) *G.Node {
	var inside, sides, known []float64
	for i := range 3000 {
		x := 2*rng.Float64() - 1
		if i%2 == 0 {
			x = x * x * x * x * x // half of the points gather near the shock
		}
		inside = append(inside, x, rng.Float64())
	}
	for i := range 101 {
		t := float64(i) / 100
		sides, known = append(sides, 2*t-1, 0, -1, t, 1, t), append(known, exact(2*t-1, 0), 0, 0)
	}

	xt := net.Matrix("inside", 2, inside)
	u := net.At(xt)
	ux, ut := G.Must(hvp.Derivative(u, xt, 0)), G.Must(hvp.Derivative(u, xt, 1))
	uxx := G.Must(hvp.Derivative(ux, xt, 0))
	equation := mlp.MeanSquare(G.Must(G.Add(ut, G.Must(G.HadamardProd(u, ux)))), G.Must(G.Mul(uxx, G.NewConstant(nu))))
	boundary := mlp.MeanSquare(net.At(net.Matrix("sides", 2, sides)), net.Matrix("known", 1, known))
	return G.Must(G.Add(equation, boundary))
}

// solve returns the relative error, and draws it in a file.
func solve(steps int, seed uint64, path string) (float64, error) {
	rng := rand.New(rand.NewPCG(seed, 0))
	net := mlp.New(rng, 20, 20, 20)
	solver, err := optim.NewLM(cost(net, rng))
	if err != nil {
		return 0, err
	}
	costs := make([]float64, steps)
	for i := range costs {
		if err := solver.Step(G.NodesToValueGrads(net.Params)); err != nil {
			return 0, err
		}
		costs[i] = solver.Stats().NewLoss
		if (i+1)%50 == 0 {
			fmt.Printf("step %d: cost %.1e\n", i+1, costs[i])
		}
	}

	grid := figure.Grid{X: figure.Axis{Name: "x", From: -1, To: 1, Count: 401}, Y: figure.Axis{Name: "t", To: 1, Count: 101}}
	points, want := grid.Sample(exact)
	got, err := net.Predict(points)
	if err != nil {
		return 0, err
	}
	return grid.Compare(path, got, want, costs)
}

func main() {
	steps := flag.Uint("steps", 200, "of Levenberg-Marquardt")
	seed := flag.Uint64("seed", 1, "of the weights and the points")
	path := flag.String("plot", "burgers.png", "the file to draw in")
	flag.Parse()
	relative, err := solve(int(max(2, *steps)), *seed, *path)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("The relative error is %.1e. See %s.\n", relative, *path)
}
