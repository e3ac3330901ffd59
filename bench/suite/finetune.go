package main

import (
	"fmt"
	"strings"
)

// fineTune gives Adam and guided the same steps. It fails if guided ends over 2% above tuned Adam's loss, or
// above the first loss where there is nothing to learn.
func fineTune(s *suite) error {
	s.header("Task", "Steps", "First loss", "Adam at its usual rate", "Tuned Adam", "guided with decay", "With no option")
	behind := 0
	for _, t := range s.tasks {
		adam := s.usualAdam(t)
		idle := setting{task: t, method: "adam", rows: t.Batch}
		if t.Learnt && strings.HasPrefix(t.Name, "resnet") { // its BatchNorms' statistics move whatever the weights do
			idle.rate, idle.steps = 1e-30, adam.steps
		}
		first, usual := s.loss(idle), s.loss(adam)
		least, tuned := first, ""
		if !t.Learnt {
			var best setting
			best, least = s.climb(adam, usual, 2.5)
			tuned = fmt.Sprintf("%.3f at %.2g", least, best.rate)
		}
		cells := []string{t.Name, fmt.Sprint(adam.steps), fmt.Sprintf("%.3f", first), fmt.Sprintf("%.3f at %.2g", usual, adam.rate), tuned}
		for _, decay := range []bool{true, false} {
			loss := s.loss(setting{task: t, method: "guided", rows: t.Batch, steps: adam.steps, decay: decay})
			if cells = append(cells, fmt.Sprintf("%.3f (%+.1f%%)", loss, 100*(loss/least-1))); !(loss <= 1.02*least) {
				behind++
			}
		}
		s.row(cells...)
	}
	if behind > 0 {
		return fmt.Errorf("guided is over 2%% behind in %d cells", behind)
	}
	return nil
}
