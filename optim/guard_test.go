package optim_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

func TestEveryMethodStaysBoundedOnSmallBatches(t *testing.T) {
	onCPUOnly(t)
	eachMethod(t, "", func(t *testing.T, name string) {
		for _, c := range []struct{ rows, repeats int }{{1, 1}, {12, 1}, {12, 4}} {
			s := classifier(c.rows, size(t, name, 24, 1))
			loss := s.train(t, solver(t, name, s.Graph), size(t, name, 300, 24)/c.repeats, c.repeats)
			if !(largest(s.weights()) < 50 && loss < float64(size(t, name, 2, 50))) {
				t.Errorf("%+v: loss %v, weights up to %v", c, loss, largest(s.weights()))
			}
		}
	})
}

func TestTheBoundLetsAgreeingBatchesGoFar(t *testing.T) {
	onCPUOnly(t)
	for _, name := range []string{"tr", "arc", "lbfgs"} {
		truth := []float64{3000, -2000, 500, 1000}
		s := regression(16, truth, 1)
		s.train(t, solver(t, name, s.Graph), 300, 1)
		expect(t, name, s.weights(), truth, 2)
	}
}

// until steps on new batches, and returns the first error.
func (s *stream) until(t *testing.T, solver *optim.Solver, steps int) error {
	for range steps {
		s.next(t)
		if err := solver.Step(G.NodesToValueGrads(s.Params)); err != nil {
			return err
		}
		if stats := solver.Stats(); !(math.Abs(stats.Loss) <= 1e36) {
			t.Fatalf("no error at %+v", stats)
		}
	}
	return nil
}

// The cost is multiplied by k, which is as if the rate were.
func TestADivergedRunEndsInAnErrorWithGoodWeights(t *testing.T) {
	for _, k := range []float64{110, 1e3, 1e200} {
		truth := []float64{3, -2, 0.5, 1}
		s := regression(64, truth, 0.1)
		s.AddLeaf(scalar("k", 1))
		s.Add("cost = mul cost k")
		sgd := solver(t, "sgd", s.Graph)
		s.train(t, sgd, 400, 1)
		check(t, G.Let(s.Nodes["k"], k))
		var err error
		for i := 0; i < 2000 && err == nil; i++ {
			s.next(t)
			err = sgd.Step(G.NodesToValueGrads(s.Params))
		}
		expectError(t, err, "diverged", "back as they were after step")
		if !errors.Is(err, optim.ErrDiverged) {
			t.Errorf("k = %v: %v", k, err)
		}
		expect(t, fmt.Sprint("weights for k = ", k), s.weights(), truth, 0.05)

		check(t, G.Let(s.Nodes["k"], 1.0))
		s.train(t, sgd, 100, 1)
		expect(t, "weights after going on", s.weights(), truth, 0.05)
	}
}

func TestDivergenceAlsoRestoresBatchNormsStatistics(t *testing.T) {
	s := classifier(16, 2)
	s.AddLeaf(graphtest.Leaf{Name: "wScale", Shape: []int{1, 2}, Values: []float64{1, 1}})
	for _, line := range []string{"b = batchnorm a wScale wb", "out = matmul b w2", "r = sub out y", "s = square r", "cost = mean s"} {
		s.Add(line)
	}
	first := s.weights()
	if err := s.until(t, solver(t, "sgd", s.Graph, optim.WithLearningRate(30)), 100); !errors.Is(err, optim.ErrDiverged) {
		t.Fatal(err)
	}
	expect(t, "weights", s.weights(), first, 0)
	if mean, variance := s.BatchNorm.Stats(); !(largest(graphtest.Floats(mean, variance)) <= 1) {
		t.Errorf("the statistics are %v and %v", mean, variance)
	}
}

func TestMinimizeReportsDivergence(t *testing.T) {
	g := bowl(2, f32)
	r, err := optim.Minimize(t.Context(), "sgd", graph(g), onDevice([]optim.Option{optim.WithLearningRate(1)})...)
	if !errors.Is(err, optim.ErrDiverged) || r.Stop != optim.StopError || r.Loss != 1 {
		t.Errorf("%+v, %v", r, err)
	}
}

func TestAHighCostThatIsTheUsersDoingIsNoDivergence(t *testing.T) {
	onCPUOnly(t)
	for _, name := range []string{"adam", "guided", "tr"} {
		truth := []float64{3, -2, 0.5, 1}
		s := regression(8, truth, 0.1)
		method := solver(t, name, s.Graph)
		s.train(t, method, 100, 1)
		w := s.Nodes["w"].Value().Data().([]float64)
		w[0] = 1e14
		s.train(t, method, 1, 1)
		if !(w[0] >= 1e12) {
			t.Errorf("%s: the user's weight became %v", name, w[0])
		}
		s.train(t, method, 50, 1)

		s = regression(8, truth, 0.1)
		method = solver(t, name, s.Graph)
		s.train(t, method, 100, 1)
		floats.Scale(1e14, truth)
		s.train(t, method, 50, 1)
	}
}

func TestANaNInTheUsersWeightsStaysThere(t *testing.T) {
	s := regression(8, []float64{1, 2}, 0.1)
	guided := solver(t, "guided", s.Graph)
	s.train(t, guided, 10, 1)
	s.Nodes["w"].Value().Data().([]float64)[1] = math.NaN()
	if err := s.until(t, guided, 1); !errors.Is(err, hvp.ErrNotFinite) || errors.Is(err, optim.ErrDiverged) || !math.IsNaN(s.weights()[1]) {
		t.Errorf("%v, with weights %v", err, s.weights())
	}
}

func TestAnUnboundedCostIsNamed(t *testing.T) {
	onCPUOnly(t)
	for _, name := range []string{"guided", "tr", "arc", "lbfgs", "gd", "scr", "sgd"} {
		for _, dtype := range []tensor.Dtype{f32, f64} {
			g := graphtest.Parse("s = square w; t = sum s; cost = neg t", vector("w", 1.3, 2.7)).Build(dtype)
			if r := minimize(t, name, graph(g)); r.Stop != optim.StopUnbounded || slices.ContainsFunc(graphtest.Weights(g.Params...), math.IsNaN) {
				t.Errorf("%s in %s: %+v", name, dtype, r)
			}
		}
	}
	s := regression(8, []float64{1, 2}, 0.1)
	s.Add("cost = neg cost")
	err := s.until(t, solver(t, "guided", s.Graph), 10_000)
	expectError(t, err, "unbounded below")
	if !errors.Is(err, optim.ErrUnbounded) {
		t.Error(err)
	}
}

func TestADeepMinimumIsNotUnbounded(t *testing.T) {
	onCPUOnly(t)
	for _, name := range []string{"guided", "tr", "lbfgs"} {
		g := graphtest.Parse("d = sub w c; p = mul d w; cost = sum p", vector("w", 0, 0), vector("c", 2e12, 4e12)).Build(f64)
		if r := minimize(t, name, graph(g)); r.Stop != optim.StopConverged || !(r.Loss <= -4.999e24) {
			t.Errorf("%s: %+v", name, r)
		}
	}
}
