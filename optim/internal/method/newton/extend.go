package newton

import (
	"math"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

// A step is extended if the cost along it looks like a power of between these degrees.
const leastDegree, mostDegree = 3.0, 8.0

// A step that the control cut short shows that shape less well, so it is extended only this part of the way. Beyond the
// power's minimum a factor of the cost has changed its sign, and that is often another valley.
const uncertainWay = 0.9

// extend follows an accepted step. Far from the minimum, or at a singular one, a cost often behaves
// like a power p of the distance, and Newton's step then goes only 1/(p - 1) of the way. One more
// value of the cost tries the whole way. The paper's own solvers do without this.
func (m *adaptive) extend(x kernels.Vec, s subspace.Solution, stats *method.Stats) error {
	if !m.smooth || !m.sampler.Whole() || !(s.Curvature > 0) {
		return nil
	}
	t := powerMinimum(s, stats.Loss-stats.NewLoss)
	if s.Limited {
		t *= uncertainWay
	}
	if t <= 1 {
		return nil
	}
	f, err := m.p.Try(m.trial, x, t-1, m.s)
	if f < stats.NewLoss {
		m.accept(x, f, stats)
		stats.StepNorm *= t
	}
	return err
}

// powerMinimum fits c + a·(1 - t/T)^p to a step's slope, its curvature and its decrease at t = 1. It
// returns T, or 0 if no degree in the range fits.
func powerMinimum(s subspace.Solution, decrease float64) float64 {
	newton := -s.Slope / s.Curvature
	predicted := func(p float64) float64 {
		end := (p - 1) * newton
		return -s.Slope * end / p * (1 - math.Pow(1-1/end, p))
	}
	low, high := leastDegree, mostDegree
	// A step that is much shorter than Newton's shows too little of the shape.
	if newton < 0.9 || newton > 1.5 || decrease < predicted(low) || decrease > predicted(high) {
		return 0
	}
	for range 40 {
		if middle := (low + high) / 2; predicted(middle) < decrease {
			low = middle
		} else {
			high = middle
		}
	}
	return (low - 1) * newton
}
