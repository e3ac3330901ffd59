// Command curvefit fits a decay to noisy counts from a poor first guess, and says how certain the
// result is. The model is height·exp(-rate·t) + background.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/optim"
)

// The noise is the same in every measurement.
const noise = 12

func decay(p []float64, t float64) float64 { return p[0]*math.Exp(-p[1]*t) + p[2] }

var truth = []float64{400, 0.003, 50}

func measure() (times, counts []float64) {
	rng := rand.New(rand.NewPCG(1, 2))
	for t := 0.0; t < 1500; t += 50 {
		times, counts = append(times, t), append(counts, decay(truth, t)+noise*rng.NormFloat64())
	}
	return times, counts
}

func model(times, counts []float64) optim.Graph {
	g := G.NewGraph()
	vector := func(name string, values []float64) *G.Node {
		return G.NewVector(g, G.Float64, G.WithName(name), G.WithShape(len(values)), G.WithValue(tensor.New(tensor.WithBacking(values))))
	}
	guess := func(name string) *G.Node { return G.NewScalar(g, G.Float64, G.WithName(name), G.WithValue(0.1)) }
	height, rate, background := guess("height"), guess("rate"), guess("background")

	fading := G.Must(G.Exp(G.Must(G.Neg(G.Must(G.Mul(rate, vector("times", times)))))))
	curve := G.Must(G.Add(G.Must(G.Mul(height, fading)), background))
	cost := G.Must(G.Mean(G.Must(G.Square(G.Must(G.Sub(curve, vector("counts", counts)))))))
	return optim.Graph{Cost: cost, Params: G.Nodes{height, rate, background}}
}

func fit(ctx context.Context, path string) error {
	times, counts := measure()
	problem := model(times, counts)
	result, err := optim.Minimize(ctx, "lm", problem)
	if err != nil {
		return err
	}
	uncertainty, err := optim.Covariance(ctx, problem)
	if err != nil {
		return err
	}
	fmt.Printf("%s, with %d of 3 parameters determined\n", result.Stop, uncertainty.Rank)
	var fitted []float64
	for i, n := range problem.Params {
		fitted = append(fitted, n.Value().Data().(float64))
		fmt.Printf("%s %.3g ± %.2g (truly %g)\n", n.Name(), fitted[i], uncertainty.StandardErrors[i], truth[i])
	}
	return draw(path, times, counts, fitted, uncertainty.Covariance)
}

func main() {
	path := flag.String("plot", "curvefit.png", "the file to draw in")
	flag.Parse()
	if err := fit(context.Background(), *path); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("See %s.\n", *path)
}
