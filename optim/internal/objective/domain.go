package objective

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/kernels"
)

// Domain is where and when plain functions may be called.
type Domain struct {
	Device       kernels.Device // of the method's vectors; nil for the CPU
	Volatile     bool           // the functions may change between steps
	Lower, Upper []float64      // nil if there are no bounds
}

func (d Domain) bounds(i int) (lower, upper float64) {
	if d.Lower == nil {
		return math.Inf(-1), math.Inf(1)
	}
	return d.Lower[i], d.Upper[i]
}

func (d Domain) clip(x []float64) []float64 {
	for i := range d.Lower {
		x[i] = min(max(x[i], d.Lower[i]), d.Upper[i])
	}
	return x
}

// extrapolate stands for a call at x, for differences that reach over a bound. It calls add with points inside and
// their weights, which give the value at x of a polynomial of the given degree through them.
func (d Domain) extrapolate(x []float64, degree int, add func(weight float64, x []float64)) {
	edge := d.clip(slices.Clone(x))
	beyond, spacing := floats.SubTo(make([]float64, len(x)), x, edge), 1.0
	for i, v := range beyond {
		if width := d.Upper[i] - d.Lower[i]; width == 0 {
			beyond[i] = 0
		} else if v != 0 {
			spacing = min(spacing, width/math.Abs(v)/float64(degree))
		}
	}
	if floats.Norm(beyond, 1) == 0 {
		add(1, edge)
		return
	}
	for k := range degree + 1 {
		weight := 1.0
		for j := range degree + 1 {
			if j != k {
				weight *= (1/spacing + float64(j)) / float64(j-k)
			}
		}
		add(weight, d.clip(floats.AddScaledTo(make([]float64, len(x)), edge, -float64(k)*spacing, beyond)))
	}
}

// extend returns functions that may be called anywhere, and call f's only within the bounds.
func (d Domain) extend(f Functions) Functions {
	if d.Lower == nil {
		return f
	}
	extended, part := f, make([]float64, len(f.Start))
	extended.Value = func(x []float64) (sum float64) {
		d.extrapolate(x, 3, func(weight float64, x []float64) { sum += weight * f.Value(x) })
		return sum
	}
	if f.Gradient != nil {
		extended.Gradient = func(g, x []float64) {
			d.extrapolate(x, 2, func(weight float64, x []float64) {
				clear(part)
				f.Gradient(part, x)
				floats.AddScaled(g, weight, part)
			})
		}
	}
	return extended
}
