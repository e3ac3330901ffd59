package objective

import (
	"math/rand/v2"
	"testing"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/graphtest"
)

// drifts reports whether a watch notices an input whose elements follow next.
func drifts(t *testing.T, seed uint64, shape []int, next func(rng *rand.Rand, old float64) float64) bool {
	rng := rand.New(rand.NewPCG(seed, 1))
	g := graphtest.Parse("c = sum x", graphtest.Normal(rng, "x", shape...)).Build(tensor.Float64)
	leaf, err := gorgon.NewLeaf(g.Nodes["x"])
	if err != nil {
		t.Fatal(err)
	}
	w, x := newDrift([]*gorgon.Leaf{leaf}), g.Nodes["x"].Value().Data().([]float64)
	for range 1000 {
		for i := range x {
			x[i] = next(rng, x[i])
		}
		if w.Look() {
			return true
		}
	}
	return false
}

func TestWeightsInTrainingDriftAndBatchesDoNot(t *testing.T) {
	for seed := range uint64(4) {
		for _, shape := range [][]int{{1, 3}, {16, 1}, {130, 20}} {
			if !drifts(t, seed, shape, func(rng *rand.Rand, old float64) float64 { return old + 0.01*rng.NormFloat64() }) {
				t.Errorf("seed %d: a random walk of shape %v goes unnoticed", seed, shape)
			}
			for name, next := range map[string]func(*rand.Rand, float64) float64{
				"constant":     func(_ *rand.Rand, old float64) float64 { return old },
				"normal":       func(rng *rand.Rand, _ float64) float64 { return 5 + rng.NormFloat64() },
				"rare":         func(rng *rand.Rand, _ float64) float64 { return float64(rng.IntN(50) / 49) },
				"heavy-tailed": func(rng *rand.Rand, _ float64) float64 { return rng.NormFloat64() / rng.NormFloat64() },
			} {
				if drifts(t, seed, shape, next) {
					t.Errorf("seed %d: %s batches of shape %v drift", seed, name, shape)
				}
			}
		}
	}
}
