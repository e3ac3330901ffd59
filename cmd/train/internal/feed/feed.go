// Package feed gives a model its data: the values of its inputs, and the rows of each step.
package feed

import (
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets"
)

// Inputs returns the values of X and Y, for a model that is built with ClassNumbers.
func Inputs(s *datasets.Set, dtype tensor.Dtype) (x tensor.Tensor, y *tensor.Dense, err error) {
	if s.Task() != datasets.Classification {
		return s.Inputs(dtype)
	}
	y = tensor.New(tensor.Of(dtype), tensor.WithShape(s.Len(), 1))
	for i := range s.Len() {
		if dtype == tensor.Float32 {
			y.SetF32(i, float32(s.Label(i)))
		} else {
			y.SetF64(i, float64(s.Label(i)))
		}
	}
	x, err = s.Features(dtype)
	return x, y, err
}

// Floats returns the elements of a model's output.
func Floats(v G.Value) []float64 {
	switch data := v.Data().(type) {
	case float32:
		return []float64{float64(data)}
	case float64:
		return []float64{data}
	case []float32:
		wide := make([]float64, len(data))
		for i, x := range data {
			wide[i] = float64(x)
		}
		return wide
	}
	return v.Data().([]float64)
}
