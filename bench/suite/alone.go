package main

import (
	"fmt"
	"os"

	"github.com/curvopt/curvopt/bench/internal/peak"
)

// alone trains with one method. The memory is the process's peak, so give it one task at a time.
func alone(s *suite) error {
	s.header("Task", "Method", "Steps", "First loss", "Last loss", "Seconds a step", "Peak MB")
	for _, t := range s.tasks {
		run := setting{task: t, method: s.method, rows: t.Batch, steps: s.steps(t.Steps)}
		r, bytes := run.train(s.seeds[0]), peak.Bytes(os.Getpid())
		first := s.loss(setting{task: t, method: "adam", rows: t.Batch})
		s.row(t.Name, s.method, fmt.Sprint(run.steps), fmt.Sprintf("%.3f", first), fmt.Sprintf("%.3f", r.last().Loss),
			fmt.Sprintf("%.2f", r.time.Seconds()/float64(run.steps)), fmt.Sprint(bytes>>20))
		if !(r.last().Loss < first) {
			return fmt.Errorf("%s has not lowered the loss of %s", s.method, t.Name)
		}
	}
	return nil
}
