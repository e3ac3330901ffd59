package optim

import (
	"math"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

const (
	// armijo is the part of the predicted decrease that a step must achieve.
	armijo = 1e-4
	// maxHalvings ends a search that rounding error does not end first.
	maxHalvings = 60
)

// line is the points x + η·direction, on which s describes the quadratic model.
type line struct {
	*stopping
	x, direction, trial kernels.Vec
	s                   subspace.Solution
	norm                float64 // of the direction
}

// promised returns the decrease that the slope, and any negative curvature,
// predict for η.
func (l line) promised(eta float64) float64 {
	return -eta*l.s.Slope - eta*eta*min(0, l.s.Curvature)/2
}

// attempt moves to η if the cost there is finite and, where descent is asked
// for, meets the Armijo condition.
func (l line) attempt(eta float64, descent bool, stats *Stats) error {
	f, err := l.p.try(l.trial, l.x, eta, l.direction)
	if err != nil {
		return err
	}
	stats.Control, stats.StepNorm, stats.NewLoss = eta, eta*l.norm, stats.Loss
	stats.Ratio = (stats.Loss - f) / (-eta*l.s.Slope - eta*eta*l.s.Curvature/2)
	switch {
	case math.IsNaN(f):
		stats.Outcome = Invalid
	case descent && (f >= stats.Loss || stats.Loss-f < armijo*l.promised(eta)):
		stats.Outcome = Rejected
	default:
		stats.Outcome, stats.NewLoss = Accepted, f
		l.p.Device.Copy(l.x, l.trial)
	}
	return nil
}

// backtrack halves η until a step descends or is too small to judge.
func (l line) backtrack(eta float64, stats *Stats) error {
	for range maxHalvings {
		if err := l.attempt(eta, true, stats); err != nil || stats.Outcome == Accepted {
			return err
		}
		eta /= 2
		if l.negligible(l.promised(eta), eta*l.norm) {
			break
		}
	}
	return nil
}

// first returns an η to start from where nothing is known: a tenth of x's length.
func (l line) first() float64 { return max(1, l.size) / 10 / l.norm }

// extend doubles an accepted step while the cost falls almost as fast as at its start.
// As Wolfe's second condition does, that ends it where the slope has risen.
func (l line) extend(stats *Stats) error {
	for range maxHalvings {
		if stats.Ratio < 0.95 {
			break
		}
		f, err := l.p.try(l.trial, l.x, stats.Control, l.direction)
		if err != nil || !(f < stats.NewLoss) {
			return err
		}
		l.p.Device.Copy(l.x, l.trial)
		stats.Control, stats.StepNorm, stats.NewLoss = 2*stats.Control, 2*stats.StepNorm, f
		stats.Ratio = (stats.Loss - f) / l.promised(stats.Control)
	}
	return nil
}
