// Package numeric has the arithmetic on numbers, shapes and vectors that several packages
// share.
package numeric

import (
	"math"
	"slices"

	"github.com/curvopt/curvopt/kernels"
)

// Finite reports whether v is neither NaN nor infinite.
func Finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

// Norm returns a vector's norm, given the float64 sum of the squares of its
// elements, each times a scale. The scale is 1 unless the squares leave the range.
func Norm(dtype kernels.DType, squares func(scale float64) float64) float64 {
	sum := squares(1)
	if dtype == kernels.Float32 || math.IsNaN(sum) || sum > 0x1p-900 && Finite(sum) {
		return math.Sqrt(sum)
	}
	scale := 0x1p600
	if sum > 1 {
		scale = 0x1p-600
	}
	return math.Sqrt(squares(scale)) / scale
}

// Squeezed returns a copy of a shape without its axes of length 1.
func Squeezed(shape []int) []int {
	return slices.DeleteFunc(slices.Clone(shape), func(n int) bool { return n == 1 })
}

// AsMatrix returns the length of a shape's first axis that is longer than 1, and the size of the rest.
func AsMatrix(shape []int) (rows, cols int) {
	rows, cols = 1, 1
	for i, length := range Squeezed(shape) {
		if i == 0 {
			rows = length
		} else {
			cols *= length
		}
	}
	return rows, cols
}

// Normalize divides v by its norm, which may be too small to invert.
func Normalize(d kernels.Device, dst, v kernels.Vec, norm float64) {
	if norm < 0x1p-100 || norm > 0x1p100 {
		root := math.Sqrt(norm)
		d.Axpby(dst, 1/root, v, 0, v)
		v, norm = dst, root
	}
	d.Axpby(dst, 1/norm, v, 0, v)
}
