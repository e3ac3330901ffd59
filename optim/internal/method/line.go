package method

import (
	"math"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

const (
	// armijo is the part of the predicted decrease that a step must achieve.
	armijo = 1e-4
	// VerySuccessful is the ratio ρ above which a model deserves much longer steps.
	VerySuccessful = 0.75
	// MaxHalvings ends a search that rounding error does not end first.
	MaxHalvings = 60
)

// Line is the points x + η·direction, on which s describes the quadratic model.
type Line struct {
	stopping            *Stopping
	x, direction, trial kernels.Vec
	s                   subspace.Solution
	Norm                float64 // of the direction
}

// Line returns the line from x along a direction. trial is for the work.
func (t *Stopping) Line(x, direction, trial kernels.Vec, s subspace.Solution) Line {
	return Line{stopping: t, x: x, direction: direction, trial: trial, s: s, Norm: t.p.Device.Norm(direction)}
}

// Slope returns that of the cost at η = 0.
func (l Line) Slope() float64 { return l.s.Slope }

// promised returns the decrease that the slope, and any negative curvature,
// predict for η.
func (l Line) promised(eta float64) float64 {
	return -eta*l.s.Slope - eta*eta*min(0, l.s.Curvature)/2
}

// Attempt moves to η if the cost there is finite and, where descent is asked
// for, meets the Armijo condition.
func (l Line) Attempt(eta float64, descent bool, stats *Stats) error {
	f, err := l.stopping.p.Try(l.trial, l.x, eta, l.direction)
	if err != nil {
		return err
	}
	stats.Control, stats.StepNorm, stats.NewLoss = eta, eta*l.Norm, stats.Loss
	stats.Ratio = (stats.Loss - f) / (-eta*l.s.Slope - eta*eta*l.s.Curvature/2)
	switch {
	case math.IsNaN(f):
		stats.Outcome = Invalid
	case descent && (f >= stats.Loss || stats.Loss-f < armijo*l.promised(eta)):
		stats.Outcome = Rejected
	default:
		stats.Outcome, stats.NewLoss = Accepted, f
		l.stopping.p.Device.Copy(l.x, l.trial)
	}
	return nil
}

// Backtrack halves η until a step descends or is too small to judge.
func (l Line) Backtrack(eta float64, stats *Stats) error {
	for range MaxHalvings {
		if err := l.Attempt(eta, true, stats); err != nil || stats.Outcome == Accepted {
			return err
		}
		eta /= 2
		if l.stopping.Negligible(l.promised(eta), eta*l.Norm) {
			break
		}
	}
	return nil
}

// Search backtracks from 1. If that first step is accepted, and the model's minimum on the line is
// at least twice as far, it goes on towards that. A homogenized step is never longer than 1 in its
// subspace, however far the minimum is.
func (l Line) Search(stats *Stats) error {
	if err := l.Backtrack(1, stats); err != nil || stats.Outcome != Accepted || stats.Control != 1 {
		return err
	}
	best := math.Inf(1)
	if l.s.Curvature > 0 {
		best = -l.s.Slope / l.s.Curvature
	}
	// The step doubles at first, and grows ever faster while the model stays very good.
	for factor := 2.0; stats.Ratio >= VerySuccessful && best >= 2*stats.Control && factor < 1<<10; factor *= 2 {
		eta := min(best, factor*stats.Control)
		f, err := l.stopping.p.Try(l.trial, l.x, eta-stats.Control, l.direction)
		if err != nil || !(f < stats.NewLoss) {
			return err
		}
		l.stopping.p.Device.Copy(l.x, l.trial)
		stats.Control, stats.StepNorm, stats.NewLoss = eta, eta*l.Norm, f
		stats.Ratio = (stats.Loss - f) / (-eta*l.s.Slope - eta*eta*l.s.Curvature/2)
	}
	return nil
}

// First returns an η to start from where nothing is known: a tenth of x's length.
func (l Line) First() float64 { return max(1, l.stopping.Size) / 10 / l.Norm }

// Extend doubles an accepted step while the cost falls almost as fast as at its start.
// As Wolfe's second condition does, that ends it where the slope has risen.
func (l Line) Extend(stats *Stats) error {
	for range MaxHalvings {
		if stats.Ratio < 0.95 {
			break
		}
		f, err := l.stopping.p.Try(l.trial, l.x, stats.Control, l.direction)
		if err != nil || !(f < stats.NewLoss) {
			return err
		}
		l.stopping.p.Device.Copy(l.x, l.trial)
		stats.Control, stats.StepNorm, stats.NewLoss = 2*stats.Control, 2*stats.StepNorm, f
		stats.Ratio = (stats.Loss - f) / l.promised(stats.Control)
	}
	return nil
}

// Shrinkage returns the fraction of a failed step to try next, up to most: the
// minimum of the parabola through its slope and the decrease that it achieved.
func Shrinkage(s subspace.Solution, decrease, most float64) float64 {
	fraction := s.Slope / (2 * (s.Slope + decrease))
	if !(fraction > 0.1) {
		fraction = 0.1
	}
	return min(fraction, most)
}
