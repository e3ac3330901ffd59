package models_test

import (
	"errors"
	"math"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/models"
)

func build(t *testing.T, name string, rows int, shape ...int) *models.Model {
	t.Helper()
	m, err := models.New(name, models.Config{Rows: rows, Shape: shape, Classes: 10, DType: tensor.Float64, Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestSizesAndInitialWeights(t *testing.T) {
	for _, c := range []struct {
		name  string
		shape []int
		want  int
	}{{"mlp", []int{1, 28, 28}, 235_146}, {"deep16", []int{1, 28, 28}, 123_818}, {"deep16", []int{3, 32, 32}, 416_682}, {"convnet", []int{3, 32, 32}, 94_890},
		{"resnet", []int{3, 32, 32}, 500_106}} {
		m := build(t, c.name, 1, c.shape...)
		weights := graphtest.Weights(m.Params...)
		if len(weights) != c.want || !slices.Equal(weights, graphtest.Weights(build(t, c.name, 7, c.shape...).Params...)) {
			t.Errorf("%s has %d parameters, want %d, the same for any number of rows", c.name, len(weights), c.want)
		}
		if he := stat.Variance(graphtest.Weights(m.Params[0]), nil) * float64(m.X.Shape()[1]); m.Params[0].Dims() == 2 && !(math.Abs(he-2) <= 0.05) {
			t.Errorf("%s: the first layer's variance times its fan-in is %v", c.name, he)
		}
	}
}

func TestGorgoniasMachineGivesTheSameCost(t *testing.T) {
	for _, name := range []string{"mlp", "deep16", "convnet", "softmax"} {
		m := build(t, name, 2, 1, 16, 16)
		x, y := make([]float64, 2*256), make([]float64, 20)
		for i := range x {
			x[i] = math.Sin(float64(i * i))
		}
		y[3], y[19] = 1, 1
		inputs := []G.Value{graphtest.Value(tensor.Float64, m.X.Shape(), x...), graphtest.Value(tensor.Float64, m.Y.Shape(), y...)}
		ev, err := hvp.NewEvaluator(m.Cost, hvp.WithBatch(m.X, m.Y))
		if err != nil {
			t.Fatal(err)
		}
		ours, err := ev.Eval(inputs...)
		if err != nil || G.Let(m.X, inputs[0]) != nil || G.Let(m.Y, inputs[1]) != nil || G.NewTapeMachine(m.Graph).RunAll() != nil {
			t.Fatalf("%s does not run: %v", name, err)
		}
		if got, want := ours.Data().(float64), m.Cost.Value().Data().(float64); !(math.Abs(got-want) < 1e-12) {
			t.Errorf("%s: our cost is %v, and gorgonia's %v", name, got, want)
		}
	}
}

// Three rows are more than the pooling was first built for.
func TestGorgoniaAgreesOnResnetsCostAndConvnetsGradient(t *testing.T) {
	for _, name := range []string{"resnet", "convnet"} {
		m := build(t, name, 3, 3, 16, 16)
		x, y := make([]float64, 3*768), make([]float64, 30)
		for i := range x {
			x[i] = math.Sin(float64(i * i))
		}
		y[3], y[19], y[20] = 1, 1, 1
		err := errors.Join(G.Let(m.X, graphtest.Value(tensor.Float64, m.X.Shape(), x...)), G.Let(m.Y, graphtest.Value(tensor.Float64, m.Y.Shape(), y...)))
		p, compileErr := hvp.Compile(m.Cost, m.Params)
		if err := errors.Join(err, compileErr); err != nil {
			t.Fatal(err)
		}
		weights, gradient := graphtest.Weights(m.Params...), make([]float64, p.Space().N)
		err = p.Load(kernels.Host(weights))
		cost, gradientErr := p.Gradient(kernels.Host(gradient), kernels.Host(weights), nil)
		var theirs G.Value
		G.Read(m.Cost, &theirs)
		first, gradErr := G.Grad(m.Cost, m.Params[0])
		if err := errors.Join(err, gradientErr, gradErr, G.NewTapeMachine(m.Graph).RunAll()); err != nil {
			t.Fatal(err)
		}
		want := graphtest.Weights(first...)
		if !(math.Abs(cost-theirs.Data().(float64)) < 1e-10) || name == "convnet" && !floats.EqualApprox(gradient[:len(want)], want, 1e-10) {
			t.Errorf("%s: our cost is %v and gorgonia's %v; the gradients are %g apart", name, cost, theirs, floats.Distance(gradient[:len(want)], want, 2))
		}
	}
}

func TestPoolingTakesNoMemoryForEachRow(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	build(t, "resnet", 50_000, 3, 32, 32)
	runtime.ReadMemStats(&after)
	if taken := after.TotalAlloc - before.TotalAlloc; taken > 100<<20 {
		t.Errorf("building took %d MiB", taken>>20)
	}
}

func TestBadConfigs(t *testing.T) {
	for _, c := range []models.Config{
		{Shape: []int{4}, Classes: 2, DType: tensor.Float32},
		{Rows: 1, Shape: []int{0}, Classes: 2, DType: tensor.Float32},
		{Rows: 1, Shape: []int{4}, Classes: 2},
	} {
		if _, err := models.New("mlp", c); err == nil {
			t.Errorf("accepted %+v", c.Shape)
		}
	}
}

func TestClassNumbersGiveTheCostOfOneHotLabels(t *testing.T) {
	for _, name := range []string{"mlp", "resnet", "logistic", "nls"} {
		var costs []float64
		for _, labels := range [][]float64{{0, 1, 1, 0, 0, 1}, {1, 0, 1}} {
			config := models.Config{Rows: 3, Shape: []int{1, 16, 16}, Classes: 2, DType: tensor.Float64, Seed: 1, ClassNumbers: len(labels) == 3}
			m, err := models.New(name, config)
			size, sizeErr := models.Size(name, config)
			if err := errors.Join(err, sizeErr); err != nil || size != len(graphtest.Weights(m.Params...)) {
				t.Fatalf("%s has the size %d: %v", name, size, err)
			}
			m.Params[len(m.Params)-1].Value().Data().([]float64)[0] = 0.7 // so that the classes differ
			ev, err := hvp.NewEvaluator(m.Cost, hvp.WithBatch(m.X, m.Y))
			if err != nil {
				t.Fatal(err)
			}
			cost, err := ev.Eval(graphtest.Value(tensor.Float64, m.X.Shape(), floats.Span(make([]float64, 768), -1, 1)...), graphtest.Value(tensor.Float64, m.Y.Shape(), labels...))
			if err != nil {
				t.Fatal(err)
			}
			costs = append(costs, graphtest.Floats(cost)...)
		}
		if costs[0] != costs[1] {
			t.Errorf("%s has the costs %v", name, costs)
		}
	}
}

// A resnet whose last weights are 0 predicts its last bias.
func TestResnetsConstantLossAllowsForItsSmoothing(t *testing.T) {
	m, err := models.New("resnet", models.Config{Rows: 4, Shape: []int{1, 16, 16}, Classes: 2, DType: tensor.Float64, ClassNumbers: true})
	if err != nil {
		t.Fatal(err)
	}
	clear(m.Params[len(m.Params)-2].Value().Data().([]float64))
	m.Params[len(m.Params)-1].Value().Data().([]float64)[0] = 16 * math.Log(0.7/0.3)
	ev, err := hvp.NewEvaluator(m.Loss, hvp.WithBatch(m.X, m.Y))
	if err != nil {
		t.Fatal(err)
	}
	loss, err := ev.Eval(graphtest.Value(tensor.Float64, m.X.Shape(), make([]float64, 1024)...), graphtest.Value(tensor.Float64, m.Y.Shape(), 0, 0, 1, 0))
	if want := m.ConstantLoss([]float64{0.75, 0.25}); err != nil || !(math.Abs(graphtest.Floats(loss)[0]-want) < 1e-12) {
		t.Errorf("the loss is %v, want %v: %v", loss, want, err)
	}
}
