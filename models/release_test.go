package models_test

import (
	"fmt"
	"testing"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/models"
)

// This file uses only the API of release 527bcd1, and passes in the trees of both releases. Never change what it expects.

func TestReleasedModelsKeepTheirInputsAndTheirFirstWeights(t *testing.T) {
	for name, want := range map[string]string{
		"mlp": "x(2, 64) y(2, 3) [-0.141860 0.075078] w1(64, 256) b1(1, 256) w2(256, 128) b2(1, 128) w3(128, 3) b3(1, 3)",
		"convnet": "x(2, 64) y(2, 3) [-0.378294 0.200209] w1(32, 1, 3, 3) b1(1, 32, 1, 1) w2(32, 32, 3, 3) b2(1, 32, 1, 1) " +
			"w3(64, 32, 3, 3) b3(1, 64, 1, 1) w4(64, 64) b4(1, 64) w5(64, 3) b5(1, 3)",
		"softmax": "x(2, 64) y(2, 3) [0.000000 0.000000] w1(64, 3) b1(1, 3)",
		"mf":      "x(2, 64) y(2) [-0.080248 0.042471] u(2, 50) v(50, 64)",
	} {
		m, err := models.New(name, models.Config{Rows: 2, Shape: []int{1, 8, 8}, Classes: 3, DType: tensor.Float64, Seed: 1})
		if err != nil {
			t.Fatal(err)
		}
		got := fmt.Sprintf("x%v y%v %.6f", m.X.Shape(), m.Y.Shape(), m.Params[0].Value().Data().([]float64)[:2])
		for _, p := range m.Params {
			got += fmt.Sprint(" ", p.Name(), p.Shape())
		}
		if got != want {
			t.Errorf("%s is %s", name, got)
		}
	}
}
