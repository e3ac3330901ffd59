package main

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/optim/compare"
)

// quantum counts the simulated estimator's queries, and how often it is within its accuracy of the
// exact gradient of a random quadratic.
func quantum(l *lab) error {
	l.say("n\taccuracy\tqueries\t/ log₂(n/ε)\twithin it\tclassical queries")
	for _, c := range []struct {
		n          int
		accuracies []float64
	}{{2, []float64{0.2, 0.05, 0.0125, 1e-3, 1e-6}}, {3, []float64{0.4, 0.2, 0.1, 1e-3, 1e-6}}} {
		for _, accuracy := range c.accuracies {
			var right, queries, classical int
			for seed := range l.draws {
				o, g, err := randomOracle(c.n, uint64(seed))
				if err != nil {
					return err
				}
				estimate, err := o.QuantumGradient(make([]float64, c.n), accuracy)
				if err != nil {
					return err
				}
				if floats.Distance(estimate, g, 2) <= accuracy {
					right++
				}
				queries = o.Queries()
				if _, err := o.Gradient(make([]float64, c.n), accuracy); err != nil {
					return err
				}
				classical = o.Queries() - queries
			}
			l.say("%d\t%g\t%d\t%.1f\t%.0f%%\t%d", c.n, accuracy, queries, float64(queries)/math.Log2(float64(c.n)/accuracy), 100*float64(right)/float64(l.draws), classical)
		}
	}
	return nil
}

// randomOracle compares the values of a chain whose gradient at 0 is a random unit vector.
func randomOracle(n int, seed uint64) (*compare.Oracle, []float64, error) {
	c, rng := newChain(n), rand.New(rand.NewPCG(seed, 1))
	for i := range c.g {
		c.g[i] = rng.NormFloat64()
	}
	floats.Scale(1/floats.Norm(c.g, 2), c.g)
	better := func(a, b []float64) (bool, error) { return c.value(a) < c.value(b), nil }
	o, err := compare.NewOracle(context.Background(), better, compare.Options{Seed: seed})
	return o, c.g, err
}
