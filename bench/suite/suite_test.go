package main

import (
	"io"
	"math"
	"strings"
	"testing"

	"github.com/curvopt/curvopt/bench/internal/tasks"
)

// This is a slice of the safety table, on a seed of its own.
func TestGuidedKeepsUpWithDefaultAdam(t *testing.T) {
	for _, c := range []struct {
		task        string
		rows, steps int
	}{
		{"pixels", 1, 2000}, {"pixels", 16, 500}, {"sparse", 4, 500}, {"unscaled", 1, 2000}, {"unscaled", 0, 40},
		{"narrow", 1, 2000}, {"narrow", 16, 1000}, {"narrow", 256, 200}, {"wide", 4, 300}, {"autoencoder", 4, 300},
		{"regression", 1, 2000}, {"regression", 64, 500}, {"batchnorm", 4, 300}, {"gru", 16, 300}, {"embeddings", 64, 500},
		{"bag", 4, 1500}, {"bag", 16, 1000}, {"transformer", 1, 2000}, {"rare", 4, 1500}, {"rare", 64, 500},
		{"logistic", 16, 1000}, {"twins", 1, 2000},
	} {
		chosen, err := choose(c.task)
		if err != nil {
			t.Fatal(err)
		}
		if worst := (&suite{seeds: []uint64{7}}).behindAdam(chosen[0], c.rows, c.steps); worst.tooWide() {
			t.Errorf("%+v: %v", c, worst)
		}
	}
}

// The policy draws its own batches, and its loss says nothing of its progress.
func TestAPolicyKeepsUpWithDefaultAdam(t *testing.T) {
	policy, err := choose("policy")
	if err != nil {
		t.Fatal(err)
	}
	s := suite{seeds: []uint64{7, 8, 9}}
	run := setting{task: policy[0], method: "adam", rows: 64, steps: 4000}
	adam := s.loss(run)
	run.method = "guided"
	if regret := s.loss(run); !(regret <= adam) {
		t.Errorf("the regret is %v, and default Adam's %v", regret, adam)
	}
}

func TestAFailedRunIsTooFarBehind(t *testing.T) {
	adam := tasks.Score{Loss: 1, Accuracy: 0.9}
	for ours, want := range map[tasks.Score]bool{
		{Loss: 1.09, Accuracy: 0.895}: false, {Loss: 1.11, Accuracy: 0.95}: true, {Loss: 0.5, Accuracy: 0.88}: true, tasks.Failed: true,
	} {
		g := noGap()
		g.add(ours, adam)
		if g.tooWide() != want {
			t.Errorf("%+v gives %v", ours, g)
		}
	}
}

func TestEveryTaskTrainsAndScores(t *testing.T) {
	for _, task := range tasks.All {
		if score := (setting{task: task, method: "adam", rows: 8, steps: 2}).train(1).last(); math.IsInf(score.Loss, 0) {
			t.Errorf("%s fails", task.Name)
		}
	}
}

func TestTheCommandPrintsTablesAndRefusesBadFlags(t *testing.T) {
	var out strings.Builder
	if err := run(strings.Fields("-only speed,stock -tasks regression -seeds 1 -length 0.02"), &out); err != nil || strings.Count(out.String(), "| regression | ") != 2 {
		t.Errorf("%v, after %s", err, &out)
	}
	for args, want := range map[string]string{"-only fast": `unknown part "fast"`, "-tasks none": `unknown task "none"`, "-seeds 0": "positive"} {
		if err := run(strings.Fields(args), io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", args, err)
		}
	}
}

func TestACellHasTheMedianSeedUnlessOneDiverged(t *testing.T) {
	gaps := []gap{{0.9, 3}, {1.3, -1}, {1, 0.5}}
	if got := medianGap(gaps); got != (gap{1, 0.5}) {
		t.Errorf("the median is %+v", got)
	}
	if gaps[1].lossRatio = math.Inf(1); !medianGap(gaps).tooWide() {
		t.Error("a run that diverged was outvoted")
	}
}
