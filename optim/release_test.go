package optim_test

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/optim"
)

// This file uses only the API of release 527bcd1, and passes in the trees of both releases. Never change what it expects.

// releasedLine is a least-squares line whose best weights are 1 and 2.
func releasedLine() (cost, y, w *G.Node) {
	g := G.NewGraph()
	x := G.NodeFromAny(g, tensor.New(tensor.WithShape(3, 2), tensor.WithBacking([]float64{1, 0, 1, 1, 1, 2})), G.WithName("x"))
	y = G.NodeFromAny(g, tensor.New(tensor.WithBacking([]float64{1, 3, 5})), G.WithName("y"))
	w = G.NewVector(g, tensor.Float64, G.WithShape(2), G.WithName("w"), G.WithInit(G.Zeroes()))
	return G.Must(G.Mean(G.Must(G.Square(G.Must(G.Sub(G.Must(G.Mul(x, w)), y)))))), y, w
}

func TestReleasedMethodsKeepTheirNamesAndFindTheMinimum(t *testing.T) {
	var names []string
	for _, m := range optim.Methods() {
		names = append(names, m.Name)
	}
	for name := range strings.FieldsSeq("guided rshtr tr arc hsodm scr lbfgs gd rsgd rsrn adam sgd pgd pagd psgd ncgd ancgd sncgd cmp-ngd cmp-adangd cmp-pngd cmp-tr cmp-cutting-plane lazy-tr") {
		if !slices.Contains(names, name) {
			t.Errorf("%s is gone", name)
		}
	}
	for _, name := range []string{"guided", "rshtr", "tr", "arc", "lbfgs"} {
		cost, _, w := releasedLine()
		r, err := optim.Minimize(t.Context(), name, optim.Graph{Cost: cost, Params: G.Nodes{w}})
		if got := fmt.Sprintf("%.5f", w.Value().Data()); err != nil || r.Stop != optim.StopConverged || got != "[1.00000 2.00000]" {
			t.Errorf("%s ends at %s with %+v: %v", name, got, r, err)
		}
	}
}

func TestReleasedBaselinesTakeTheSameSteps(t *testing.T) {
	for name, want := range map[string]string{
		"adam": "[0.003000 0.003000] 3 accepted 11.63735 10.52760",
		"sgd":  "[0.171340 0.247928] 3 accepted 9.59855 9.55866",
	} {
		cost, _, w := releasedLine()
		s, err := optim.New(name, cost)
		for step := 0; step < 3 && err == nil; step++ {
			err = s.Step(G.NodesToValueGrads(G.Nodes{w}))
		}
		stats := s.Stats()
		if got := fmt.Sprintf("%.6f %d %s %.5f %.5f", w.Value().Data(), stats.Step, stats.Outcome, stats.Loss, stats.GradNorm); err != nil || got != want {
			t.Errorf("%s gives %s: %v", name, got, err)
		}
	}
}

func TestReleasedErrorsLeaveTheWeightsAndSavedOnesComeBack(t *testing.T) {
	cost, y, w := releasedLine()
	s, err := optim.NewGuided(cost)
	if err != nil {
		t.Fatal(err)
	}
	path, step := filepath.Join(t.TempDir(), "weights"), func() error { return s.Step(G.NodesToValueGrads(G.Nodes{w})) }
	if err := errors.Join(step(), optim.SaveWeights(path, G.Nodes{w})); err != nil {
		t.Fatal(err)
	}
	want := slices.Clone(w.Value().Data().([]float64))
	y.Value().Data().([]float64)[0] = math.NaN()
	if err := step(); !errors.Is(err, hvp.ErrNotFinite) || !slices.Equal(w.Value().Data().([]float64), want) || s.Stats().Step != 1 {
		t.Errorf("%v leaves %v", err, w.Value())
	}
	_, _, fresh := releasedLine()
	if err := optim.LoadWeights(path, G.Nodes{fresh}); err != nil || !slices.Equal(fresh.Value().Data().([]float64), want) {
		t.Errorf("loaded %v: %v", fresh.Value(), err)
	}
}
