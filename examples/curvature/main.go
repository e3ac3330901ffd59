// Command curvature looks at the cost x² - y² + y⁴, which has a saddle at the origin. Its gradient
// is zero there, so a first-order method would never move.
package main

import (
	"context"
	"fmt"
	"log"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/optim"
)

func main() {
	if err := explore(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func explore(ctx context.Context) error {
	g := G.NewGraph()
	x, y := G.NodeFromAny(g, 0.0, G.WithName("x")), G.NodeFromAny(g, 0.0, G.WithName("y"))
	ySquared := G.Must(G.Square(y))
	cost := G.Must(G.Add(G.Must(G.Sub(G.Must(G.Square(x)), ySquared)), G.Must(G.Square(ySquared))))
	problem := optim.Graph{Cost: cost, Params: G.Nodes{x, y}}

	product, err := hvp.Product(cost, problem.Params, []G.Value{G.NewF64(1), G.NewF64(1)})
	if err != nil {
		return err
	}
	fmt.Println("the Hessian times (1, 1) is", product)

	if err := describe(ctx, problem); err != nil {
		return err
	}
	if _, err := optim.Minimize(ctx, "rshtr", problem); err != nil {
		return err
	}
	return describe(ctx, problem)
}

func describe(ctx context.Context, problem optim.Problem) error {
	s, err := optim.Examine(ctx, problem)
	if err != nil {
		return err
	}
	fmt.Printf("a %s, with the cost %.4f and eigenvalues from %.4f to %.4f\n", s.Shape, s.Loss, s.Bottom[0].Value, s.Top[0].Value)
	return nil
}
