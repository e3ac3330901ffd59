//go:build gpu

package gputest

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/kernels"
)

// patient has a GPU's kernels, but hides its queue, so that nothing runs ahead.
type patient struct{ kernels.Device }

// roughRun trains through bad batches, short ones, edits of the weights and a jump in the cost. It
// returns each step's statistics, and the last weights.
func roughRun(t *testing.T, name string, d kernels.Device) (log []string, weights []float64) {
	g, rng := networkOf(24, 5), rand.New(rand.NewPCG(1, 1))
	s, step := solver(t, name, d, g)
	y, w := g.Nodes["y"].Value().(*tensor.Dense).Float64s(), g.Nodes["w2"].Value().(*tensor.Dense).Float64s()
	for i := range 90 {
		rows := rng.Perm(60)[:20]
		switch i {
		case 40, 50:
			kept := y[rows[0]]
			y[rows[0]] = math.NaN()
			s.SetRows(rows)
			if err := step(); !errors.Is(err, hvp.ErrNotFinite) {
				t.Fatalf("a NaN gave %v", err)
			}
			y[rows[0]] = kept
		case 43:
			rows = rows[:7]
		case 45, 46, 53:
			w[0] += 0.01
		case 70:
			for j := range y {
				y[j] += 20
			}
		}
		s.SetRows(rows)
		check(t, step())
		log = append(log, fmt.Sprintf("%+v", s.Stats()))
	}
	return log, graphtest.Weights(g.Params...)
}

func TestRunningAheadChangesNothing(t *testing.T) {
	for _, name := range []string{"sgd", "adam", "guided"} {
		log, weights := roughRun(t, name, openGPU(t))
		want, wantWeights := roughRun(t, name, patient{openGPU(t)})
		for i := range log {
			if log[i] != want[i] {
				t.Fatalf("%s:\n%s, not\n%s", name, log[i], want[i])
			}
		}
		if !slices.Equal(weights, wantWeights) {
			t.Errorf("%s ends elsewhere", name)
		}
	}
}
