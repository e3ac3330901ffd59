package optim_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// stream is a model whose inputs x and y are given a new batch with Let for each step.
type stream struct {
	*graphtest.Graph
	rng   *rand.Rand
	label func(x []float64) float64
}

func zeros(name string, shape ...int) graphtest.Leaf {
	size := 1
	for _, n := range shape {
		size *= n
	}
	return graphtest.Leaf{Name: name, Shape: shape, Values: make([]float64, size)}
}

// classifier has ReLU units, and labels of ±1 that a small batch always lets it separate.
func classifier(rows, hidden int) *stream {
	s := &stream{rng: rand.New(rand.NewPCG(7, uint64(rows)))}
	s.label = func(x []float64) float64 { return math.Copysign(1, x[0]-math.Abs(x[1])+1+0.2*s.rng.NormFloat64()) }
	s.Graph = graphtest.Parse("a = matmul x w1; b = badd a wb 0; h = relu b; out = matmul h w2; m = mul out y; n = neg m; l = softplus n; cost = mean l",
		zeros("x", rows, 3), zeros("y", rows, 1), graphtest.Normal(s.rng, "w1", 3, hidden), zeros("wb", 1, hidden), graphtest.Normal(s.rng, "w2", hidden, 1)).Build(f64)
	return s
}

// regression is linear, and starts from 0. Its labels follow truth, which may change.
func regression(rows int, truth []float64, noise float64) *stream {
	s := &stream{rng: rand.New(rand.NewPCG(8, uint64(rows)))}
	s.label = func(x []float64) float64 { return floats.Dot(x, truth) + noise*s.rng.NormFloat64() }
	s.Graph = graphtest.Parse("out = matmul x w; r = sub out y; s = square r; cost = mean s",
		zeros("x", rows, len(truth)), zeros("y", rows, 1), zeros("w", len(truth), 1)).Build(f64)
	return s
}

func (s *stream) next(t testing.TB) {
	x, y := s.Nodes["x"], s.Nodes["y"]
	rows, width := x.Shape()[0], x.Shape()[1]
	inputs, labels := make([]float64, rows*width), make([]float64, rows)
	for i := range inputs {
		inputs[i] = s.rng.NormFloat64()
	}
	for i := range labels {
		labels[i] = s.label(inputs[i*width:][:width])
	}
	check(t, errors.Join(G.Let(x, graphtest.Value(f64, x.Shape(), inputs...)), G.Let(y, graphtest.Value(f64, y.Shape(), labels...))))
}

// train takes some steps on each of n batches, and returns the mean loss of the first steps
// on the last quarter of them.
func (s *stream) train(t testing.TB, solver *optim.Solver, n, repeats int) (loss float64) {
	t.Helper()
	for i := range n {
		s.next(t)
		if first := steps(t, solver, s.Params, repeats)[0]; 4*i >= 3*n {
			loss += 4 * first.Loss / float64(n)
		}
	}
	return loss
}

func (s *stream) weights() []float64 { return graphtest.Weights(s.Params...) }

func largest(values []float64) float64 { return floats.Norm(values, math.Inf(1)) }
