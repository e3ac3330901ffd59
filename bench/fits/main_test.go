package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/optim"
)

// A solution that did not satisfy its equation would leave an error however low the cost fell.
func TestSmallProblemsHaveTheirSolutions(t *testing.T) {
	for _, p := range slices.Concat(benchmark(1), tuning(1)) {
		if len(p.Weights) > 400 {
			continue
		}
		n := p.build()
		if _, err := optim.Minimize(t.Context(), "lm", optim.Graph{Cost: n.cost, Params: n.params}, optim.WithMaxSteps(60)); err != nil {
			t.Fatal(err)
		}
		ev, err := hvp.NewEvaluator(n.test)
		if err != nil {
			t.Fatal(err)
		}
		if relative, err := p.relativeError(ev); err != nil || !(relative < 2e-3) {
			t.Errorf("%s: the error is %g: %v", p.Name, relative, err)
		}
	}
}

func TestPrintsATable(t *testing.T) {
	var out strings.Builder
	if err := run(strings.Fields("--only poisson --methods lm,adam --seeds 1 --time 1ms"), &out); err != nil {
		t.Fatal(err)
	}
	if lines := strings.Split(out.String(), "\n"); len(lines) != 4 || !strings.HasPrefix(lines[1], "poisson") || len(strings.Fields(lines[1])) != 8 {
		t.Errorf("it printed %q", out.String())
	}
}
