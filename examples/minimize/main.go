// Command minimize fits a decay curve to full precision, from plain Go functions and no graph.
package main

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/curvopt/curvopt/optim"
)

// The measurements lie on the curve 200·exp(-0.003·t).
var times = []float64{0, 100, 250, 500, 1000}

func measured(t float64) float64 { return 200 * math.Exp(-0.003*t) }

// squaredError takes the height and the rate of a curve. Their units differ by five digits.
func squaredError(p []float64) (sum float64) {
	for _, t := range times {
		residual := p[0]*math.Exp(-p[1]*t) - measured(t)
		sum += residual * residual
	}
	return sum
}

// gradient is given g as zeros.
func gradient(g, p []float64) {
	for _, t := range times {
		decay := math.Exp(-p[1] * t)
		residual := p[0]*decay - measured(t)
		g[0] += 2 * residual * decay
		g[1] -= 2 * residual * p[0] * t * decay
	}
}

func main() {
	problem := optim.Func{Start: []float64{100, 0.01}, Value: squaredError, Gradient: gradient}
	result, err := optim.Minimize(context.Background(), "tr", problem)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s at height %.9f and rate %.12f\n", result.Stop, result.X[0], result.X[1])
}
