package main

import (
	"math"
	"regexp"
	"strings"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
)

func TestTheGradientsAreThoseOfTheCosts(t *testing.T) {
	for _, p := range standard() {
		got, steps := make([]float64, len(p.start)), &fd.Settings{Formula: fd.Central, Step: 1e-7}
		p.gradient(got, p.start)
		want := fd.Gradient(nil, p.cost, p.start, steps)
		if !(floats.Distance(got, want, 2) <= 1e-3*floats.Norm(want, 2)) {
			t.Errorf("%s: %v, want %v", p.name, got, want)
		}
	}
}

func TestMostBoxesHoldAMinimumBack(t *testing.T) {
	all, err := problems(1, 1)
	if err != nil {
		t.Fatal(err)
	}
	held := 0
	for i := 0; i < len(all); i += 2 {
		free, _ := solve("tr", all[i])
		if boxed, _ := solve("tr", all[i+1]); boxed.cost > free.cost+1e-6*math.Max(1e-6, free.cost) {
			held++
		}
	}
	if 2*held <= len(standard()) {
		t.Errorf("only %d of %d do", held, len(standard()))
	}
}

func TestTheTableCountsWhatIsSolved(t *testing.T) {
	var out strings.Builder
	if err := run([]string{"--boxes", "1"}, &out); err != nil || !regexp.MustCompile(`\nlm +(19|20|21) of 21 `).MatchString(out.String()) {
		t.Errorf("%v:\n%s", err, &out)
	}
}
