package main

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/curvopt/curvopt/bench/internal/tasks"
)

const (
	// The search for guided's steps ends within this factor of the fewest.
	precision = 1.1
	// It gives up at this many times Adam's steps.
	mostSteps = 4
	// A run with no options is scored this many times.
	looks = 20
	// The two timed runs take this many turns each.
	turns = 7
)

// tally is the speed of one group of tasks.
type tally struct {
	ratios  []float64
	unaided int
}

// speed sets guided's time to the loss of Adam with linear decay, at the best of five rates.
func speed(s *suite) error {
	s.header("Task", "Adam's rate", "Its steps", "Its loss", "Its time", "Steps with decay", "Time ÷ Adam's", "Steps with no option")
	tallies := map[string]*tally{"tuned": {}, "untuned": {}}
	for _, t := range s.tasks {
		adam, target := s.tuneAdam(t)
		guided, least := s.shortestRun(t, adam.steps, target)
		seconds, ratio := s.race(adam, guided)
		steps, times, unaided := fmt.Sprint(guided.steps), fmt.Sprintf("%.2f", ratio), "not reached"
		if least > target {
			steps, times = fmt.Sprintf("over %s (%.4g at best)", steps, least), "over "+times
		}
		tally := tallies[group(t)]
		tally.ratios = append(tally.ratios, ratio)
		if first := s.firstReached(t, adam.steps, target); first > 0 {
			unaided = fmt.Sprint(first)
			tally.unaided++
		}
		s.row(t.Name, fmt.Sprintf("%.2g", adam.rate), fmt.Sprint(adam.steps), fmt.Sprintf("%.4g", target), fmt.Sprintf("%.2f s", seconds), steps, times, unaided)
	}
	s.say("")
	for _, name := range []string{"tuned", "untuned"} {
		if t := tallies[name]; len(t.ratios) > 0 {
			s.say("%s: %.2f of Adam's time in geometric mean, and %.2f at worst; with no option, %d of %d tasks within Adam's steps",
				name, stat.GeometricMean(t.ratios, nil), slices.Max(t.ratios), t.unaided, len(t.ratios))
		}
	}
	return nil
}

// tuneAdam returns the best of five rates, which span a factor of 100, and its loss.
func (s *suite) tuneAdam(t tasks.Task) (best setting, least float64) {
	for i := range 5 {
		adam := setting{task: t, method: "adam", rate: t.Rate * math.Pow(10, float64(i-2)/2), rows: t.Batch, steps: s.steps(t.Steps), decay: true}
		if loss := s.medianLosses(adam)[0]; i == 0 || loss < least {
			best, least = adam, loss
		}
	}
	return best, least
}

// shortestRun searches for the fewest steps in which guided with decay reaches the target. It
// also returns the least loss that it saw.
func (s *suite) shortestRun(t tasks.Task, adamSteps int, target float64) (guided setting, least float64) {
	guided, least = setting{task: t, method: "guided", rows: t.Batch, decay: true}, math.Inf(1)
	reaches := func(steps float64) bool {
		guided.steps = int(math.Ceil(steps))
		loss := s.medianLosses(guided)[0]
		least = min(least, loss)
		return loss <= target
	}
	// The loss need not fall with the length of a run, so the search starts from a short one.
	enough := float64(adamSteps) / 16
	tooFew := enough / 4
	for !reaches(enough) {
		if enough >= mostSteps*float64(adamSteps) {
			return guided, least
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
	guided.steps = int(math.Ceil(enough))
	return guided, least
}

// race times two settings in turns. It returns the first one's median seconds, and the median
// of the second one's time over the first one's.
func (s *suite) race(first, second setting) (seconds, ratio float64) {
	var times, ratios []float64
	for turn := range turns {
		seed := s.seeds[turn%len(s.seeds)]
		time := first.train(seed).time.Seconds()
		times, ratios = append(times, time), append(ratios, second.train(seed).time.Seconds()/time)
	}
	return median(times), median(ratios)
}

// firstReached returns the steps after which guided with no option has the target, or 0.
func (s *suite) firstReached(t tasks.Task, steps int, target float64) int {
	losses := s.medianLosses(setting{task: t, method: "guided", rows: t.Batch, steps: steps, scores: looks})
	return (1 + slices.IndexFunc(losses, func(loss float64) bool { return loss <= target })) * steps / looks
}
