package compare

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/optim/internal/onhost"
)

// modelAccuracy is the paper's ξ for a step's model.
const modelAccuracy = 0.01

// trustRegion is ComparisonTR. It keeps the best of three steps: down the gradient,
// along the dominant eigenvector, and to the model's minimum within the radius.
type trustRegion struct {
	radius
	quantum bool
}

func (m *trustRegion) step(o *Oracle, x []float64, number int) (bool, error) {
	o.quantum = m.quantum
	defer func() { o.quantum = false }()
	start, rng, search := slices.Clone(x), o.rng(number), m.search(x)
	search.Least, search.Refinements = 0, 4
	try := func(v []float64, s onhost.LineSearch) error {
		candidate := slices.Clone(start)
		_, err := o.advance(candidate, v, s)
		if err == nil {
			err = o.keepBetter(x, candidate)
		}
		return err
	}

	f := o.frame(start, modelAccuracy, rng)
	h, err := f.matrix()
	if err == nil {
		// The curvature along g is the least sure part of the model. It mostly sets
		// the step's length, which the search mends.
		var s []float64
		s, _, err = onhost.TrustRegion(f.g, h.RawSymmetric(), m.value)
		if err == nil {
			short := search
			short.First = normalize(s)
			err = try(s, short)
		}
		if v, _ := dominant(h); err == nil {
			either := search
			either.BothWays = true
			err = try(v, either)
		}
	}
	if err == nil || errors.Is(err, ErrUndetermined) {
		err = try(scaled(-1, f.g), search)
	}
	if err != nil {
		return false, err
	}
	if distance := floats.Distance(x, start, 2); distance > 0 {
		if !m.fixed {
			m.value = min(max(2*distance, m.value/4), farthest)
		}
		return false, nil
	}
	moved, err := o.curvatureDescent(x, rng)
	return !moved && err == nil, err
}
