package main

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/curvopt/curvopt/bench/internal/tasks"
)

const (
	// The target is this much above tuned Adam's loss. That loss is the luckiest of many runs, and on a
	// task that has reached its noise it could otherwise be met only by more luck.
	slack = 1.01
	// The two timed runs take this many turns each.
	turns = 5
	// fixedRate is the baseline for guided's rule: its direction at the one rate that suits the tuned tasks best.
	fixedRate = 0.02
)

// tally is the ratios to Adam in one group of tasks.
type tally struct{ time, steps, fixed []float64 }

// speed sets guided's time to a target against tuned Adam's. Both have linear decay, and the fewest steps that reach it.
func speed(s *suite) error {
	s.header("Task", "Target", "Adam's rate, momentum", "Its steps", "Its time", "guided's steps", "At a fixed rate", "Time ÷ Adam's")
	tallies := map[string]*tally{"tuned": {}, "untuned": {}}
	for _, t := range s.tasks {
		adam, target := s.adamToTarget(t)
		tally := tallies[group(t)]
		search := func(rate float64, ratios *[]float64) (setting, string) {
			found, reached := s.shortest(setting{task: t, method: "guided", rate: rate, warmUp: rate > 0, rows: t.Batch, decay: true}, target)
			if *ratios = append(*ratios, float64(found.steps)/float64(adam.steps)); reached {
				return found, ""
			}
			return found, "over "
		}
		guided, over := search(0, &tally.steps)
		fixed, fixedOver := search(fixedRate, &tally.fixed)
		seconds, ratio := s.race(adam, guided)
		tally.time = append(tally.time, ratio)
		s.row(t.Name, fmt.Sprintf("%.4g", target), fmt.Sprintf("%.2g, %g", adam.rate, adam.momentum), fmt.Sprint(adam.steps), fmt.Sprintf("%.2f s", seconds),
			fmt.Sprint(over, guided.steps), fmt.Sprint(fixedOver, fixed.steps), fmt.Sprintf("%s%.2f", over, ratio))
	}
	s.header("Median, geometric mean and worst", "Time ÷ Adam's", "Steps ÷ Adam's", "At a fixed rate")
	for _, name := range []string{"tuned", "untuned"} {
		if t := tallies[name]; len(t.time) > 0 {
			s.row(name, summary(t.time), summary(t.steps), summary(t.fixed))
		}
	}
	return nil
}

// adamToTarget returns a task's target, and tuned Adam with the fewest steps that reach it.
func (s *suite) adamToTarget(t tasks.Task) (adam setting, target float64) {
	adam, least := s.tuneAdam(t)
	adam, _ = s.shortest(adam, slack*least)
	return adam, slack * least
}

func summary(ratios []float64) string {
	return fmt.Sprintf("%.2f, %.2f, %.2f", median(ratios), stat.GeometricMean(ratios, nil), slices.Max(ratios))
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
