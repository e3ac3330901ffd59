package guided

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// restingAt returns iterates whose fast point is the given slice.
func restingAt[T float32 | float64](fast []T) (it *iterates, x kernels.Vec) {
	clone := func() kernels.Vec { return kernels.Host(slices.Clone(fast)) }
	p := &method.Problem{Space: kernels.Space{Device: cpu.New(1)}}
	return &iterates{p: p, fast: kernels.Host(fast), mean: clone(), before: clone()}, clone()
}

// At a steady speed v a long average moves at v too, so unit steps give v = 1 + part·v.
func TestCoastingMultipliesASteadySpeed(t *testing.T) {
	for _, part := range []float64{0, 0.2, mostCoasting} {
		fast := []float64{0}
		it, x := restingAt(fast)
		var speed float64
		for range 20_000 {
			from := fast[0]
			it.age = 2000
			fast[0]++
			it.coast(part)
			it.average(x)
			speed = fast[0] - from
		}
		if want := 1 / (1 - part); math.Abs(speed/want-1) > 0.005 {
			t.Errorf("part %g: speed %g, want %g", part, speed, want)
		}
	}
}

func TestCoastingLeavesWeightsAtRestAlone(t *testing.T) {
	rng, fast := rand.New(rand.NewPCG(1, 2)), make([]float32, 200)
	for i := range fast {
		fast[i] = float32(rng.NormFloat64())
	}
	start := slices.Clone(fast)
	it, _ := restingAt(fast)
	for it.age = 1e5; it.age < 1.2e5; it.age++ {
		it.coast(mostCoasting)
	}
	for i, want := range start {
		if math.Abs(float64(fast[i]/want-1)) > 1e-6 {
			t.Fatalf("%g has drifted to %g", want, fast[i])
		}
	}
}

func TestOnlyAFallingLossOnFullBatchesCoastsFully(t *testing.T) {
	for _, c := range []struct {
		name       string
		pace       pace
		rows, want float64
	}{
		{"falling", pace{past: 3, recent: 1, loss: 1}, 128, 0.5},
		{"falling slowly", pace{past: 1.06, recent: 1, loss: 1}, 128, 0.05},
		{"few rows", pace{past: 3, recent: 1, loss: 1}, 16, 0},
		{"rising", pace{past: 1, recent: 3, loss: 3}, 128, 0},
		{"always zero", pace{}, 128, 0},
		{"signed", pace{past: 3, recent: 1, loss: 1, signed: true}, 128, 0},
		{"linear", pace{past: 3, recent: 1, loss: 1, linear: true}, 128, 0},
		{"cautious", pace{past: 3, recent: 1, loss: 1, caution: 1}, 128, 0},
		{"with a rival", pace{past: 3, recent: 1, loss: 1, rivalry: 1}, 128, 0},
	} {
		if got := c.pace.coasting(c.rows); !(math.Abs(got-c.want) < 1e-12) {
			t.Errorf("%s: %g, want %g", c.name, got, c.want)
		}
	}
}
