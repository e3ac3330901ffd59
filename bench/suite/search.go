package main

import (
	"math"

	"github.com/curvopt/curvopt/bench/internal/tasks"
)

const (
	// The search for the fewest steps ends within this factor of them.
	precision = 1.1
	// It gives up at this many times the task's steps.
	mostSteps = 4
)

// climb multiplies or divides a setting's rate by a factor for as long as that lowers its loss.
func (s *suite) climb(best setting, least, factor float64) (setting, float64) {
	for _, factor := range []float64{factor, 1 / factor} {
		before := least
		for range 8 {
			next := best
			next.rate *= factor
			loss := s.loss(next)
			if !(loss < least) {
				break
			}
			best, least = next, loss
		}
		if least < before {
			break
		}
	}
	return best, least
}

// usualAdam has the task's own rate, with warm-up and linear decay.
func (s *suite) usualAdam(t tasks.Task) setting {
	return setting{task: t, method: "adam", rate: t.Rate, rows: t.Batch, steps: s.steps(t.Steps), warmUp: true, decay: true}
}

// tuneAdam finds the rate to within a factor of 2 for each of three momenta, and returns the best with its loss.
func (s *suite) tuneAdam(t tasks.Task) (best setting, least float64) {
	best, least = s.usualAdam(t), math.Inf(1)
	for _, momentum := range []float64{0.9, 0.8, 0.95} {
		adam := best
		adam.momentum = momentum
		if adam, loss := s.climb(adam, s.loss(adam), 2); loss < least {
			best, least = adam, loss
		}
	}
	return best, least
}

// shortest returns a setting with the fewest steps that reach the target, and whether any do. The
// loss need not fall with the length of a run, so the search starts from a short one.
func (s *suite) shortest(of setting, target float64) (_ setting, reached bool) {
	usual := float64(s.steps(of.task.Steps))
	reaches := func(steps float64) bool {
		of.steps = int(math.Ceil(steps))
		return s.loss(of) <= target
	}
	enough := usual / 16
	tooFew := enough / 4
	for !reaches(enough) {
		if enough >= mostSteps*usual {
			return of, false
		}
		tooFew, enough = enough, 2*enough
	}
	for enough > precision*tooFew {
		if middle := math.Sqrt(enough * tooFew); reaches(middle) {
			enough = middle
		} else {
			tooFew = middle
		}
	}
	of.steps = int(math.Ceil(enough))
	return of, true
}
