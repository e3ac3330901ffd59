package models_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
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
	}{{"mlp", []int{1, 28, 28}, 235_146}, {"deep16", []int{1, 28, 28}, 123_818}, {"deep16", []int{3, 32, 32}, 416_682}, {"convnet", []int{3, 32, 32}, 94_890}} {
		m := build(t, c.name, 1, c.shape...)
		weights := graphtest.Weights(m.Params...)
		if len(weights) != c.want || !slices.Equal(weights, graphtest.Weights(build(t, c.name, 7, c.shape...).Params...)) {
			t.Errorf("%s has %d parameters, want %d, the same for any number of rows", c.name, len(weights), c.want)
		}
		if he := stat.Variance(graphtest.Weights(m.Params[0]), nil) * float64(m.X.Shape()[1]); c.name != "convnet" && math.Abs(he-2) > 0.05 {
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
