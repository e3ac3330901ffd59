package main

import (
	"fmt"
	"math"

	"github.com/curvopt/curvopt/bench/internal/tasks"
	"github.com/curvopt/curvopt/internal/numeric"
)

// sizes is the batches that safety tries, and the steps of a run with each. 0 is all rows.
var sizes = []struct{ rows, steps int }{{1, 2000}, {4, 1500}, {16, 1000}, {64, 500}, {256, 200}, {0, 40}}

// gap is how far some runs are behind others, at worst.
type gap struct {
	lossRatio float64
	points    float64 // of accuracy; -Inf if there is none
}

func noGap() gap { return gap{points: math.Inf(-1)} }

func (g *gap) add(ours, theirs tasks.Score) {
	g.lossRatio = max(g.lossRatio, ours.Loss/theirs.Loss)
	if points := 100 * (theirs.Accuracy - ours.Accuracy); points > g.points {
		g.points = points
	}
}

func (g gap) tooWide() bool { return !(g.lossRatio <= 1.1 && g.points <= 1) }

func (g gap) String() string {
	text := fmt.Sprintf("%.2f", g.lossRatio)
	if !math.IsInf(g.points, -1) {
		text += fmt.Sprintf(", %+.1f", -g.points)
	}
	if g.tooWide() {
		return "**" + text + "**"
	}
	return text
}

// medianGap returns the median of each figure. A run that has diverged is never outvoted.
func medianGap(gaps []gap) gap {
	var ratios, points []float64
	for _, g := range gaps {
		if !numeric.Finite(g.lossRatio) {
			return g
		}
		ratios, points = append(ratios, g.lossRatio), append(points, g.points)
	}
	return gap{median(ratios), median(points)}
}

// behindAdam runs guided with and without decay, against Adam's defaults on the same batches. Each seed counts with the worse of the two.
func (s *suite) behindAdam(t tasks.Task, rows, steps int) gap {
	var gaps []gap
	for _, seed := range s.seeds {
		worst := noGap()
		adam := s.scores(setting{task: t, method: "adam", rows: rows, steps: steps}, seed)[0]
		guided := setting{task: t, method: "guided", rows: rows, steps: steps}
		worst.add(guided.train(seed).last(), adam)
		// On a cost that stays the same, decay changes nothing.
		if rows > 0 || t.Dropout {
			guided.decay = true
			worst.add(guided.train(seed).last(), adam)
		}
		gaps = append(gaps, worst)
	}
	return medianGap(gaps)
}

// safety prints, for each size of batch, guided's loss over Adam's and
// its accuracy less Adam's. It fails if one is more than 10% or a point behind.
func safety(s *suite) error {
	s.header("Task", "1 row", "4", "16", "64", "256", "All")
	failures := 0
	for _, t := range s.tasks {
		if !t.Supervised() {
			continue
		}
		cells := []string{t.Name}
		for _, size := range sizes {
			worst := s.behindAdam(t, size.rows, s.steps(size.steps))
			if worst.tooWide() {
				failures++
			}
			cells = append(cells, worst.String())
		}
		s.row(cells...)
	}
	if failures > 0 {
		return fmt.Errorf("guided fell behind Adam's defaults in %d cells", failures)
	}
	return nil
}
