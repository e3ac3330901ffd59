package subspace

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// diagonal is a subproblem in the eigenbasis of H.
type diagonal struct {
	values   []float64 // of H, ascending
	gradient []float64
	step     []float64
	noise    float64 // eigenvalues smaller than this are rounding error
}

// value returns an eigenvalue. One that is noise counts as slightly positive,
// so that a singular matrix is not taken for an indefinite one.
func (d *diagonal) value(i int) float64 {
	if math.Abs(d.values[i]) < d.noise {
		return d.noise
	}
	return d.values[i]
}

// shifted sets the step for λ = floor + excess, and returns its norm and slope.
// Adding the two parts separately resolves a λ very close to the pole at floor.
func (d *diagonal) shifted(floor, excess float64) (norm, slope float64) {
	for i, g := range d.gradient {
		d.step[i] = 0
		if g != 0 {
			d.step[i] = -g / (d.value(i) + floor + excess)
			slope += g * d.step[i]
		}
	}
	if math.IsInf(slope, 0) {
		return math.Inf(1), slope
	}
	return floats.Norm(d.step, 2), slope
}

// solve sets the step to the model's global solution.
func (d *diagonal) solve(m Model) Solution {
	s := Solution{NewtonNorm: math.Inf(1), NewtonDecrease: math.Inf(1)}
	floor := max(0, -d.value(0))
	if floor == 0 {
		norm, slope := d.shifted(0, 0)
		s.NewtonNorm, s.NewtonDecrease = norm, -slope/2
	}
	tooLong := func(excess float64) bool {
		norm, slope := d.shifted(floor, excess)
		return m.tooLong(floor+excess, norm, slope)
	}

	excess := 0.0
	if tooLong(0) {
		excess = smallestFalse(tooLong)
	}
	norm, _ := d.shifted(floor, excess)
	s.Shift = floor + excess
	if floor > 0 && excess < 0x1p-1000 {
		// The hard case: g has no part along the lowest eigenvector, which makes
		// up the step's length.
		length := m.length(s.Shift)
		d.step[0] = math.Copysign(math.Sqrt(max(0, length-norm))*math.Sqrt(length+norm), -d.gradient[0])
	}
	if h, ok := m.(Homogenized); ok {
		d.dehomogenize(h.Nu)
	}

	for i, y := range d.step {
		s.Slope += d.gradient[i] * y
		s.Curvature += d.value(i) * y * y
	}
	s.Norm = floats.Norm(d.step, 2)
	s.Decrease = -s.Slope - s.Curvature/2 - m.penalty(s.Norm)
	s.Limited = s.shorterThanNewton()
	return s
}

// dehomogenize replaces the step v/t with v if |t| ≤ nu.
func (d *diagonal) dehomogenize(nu float64) {
	if math.IsInf(d.step[0], 0) {
		sign := math.Copysign(1, d.step[0])
		clear(d.step)
		d.step[0] = sign
		return
	}
	if t := 1 / math.Hypot(1, floats.Norm(d.step, 2)); t <= nu {
		floats.Scale(t, d.step)
	}
}

// smallestFalse returns the smallest positive float at which a monotone
// condition fails. Bisecting the bit patterns takes 63 steps at any scale.
func smallestFalse(holds func(float64) bool) float64 {
	low, high := uint64(0), math.Float64bits(math.MaxFloat64)
	for high-low > 1 {
		if middle := low + (high-low)/2; holds(math.Float64frombits(middle)) {
			low = middle
		} else {
			high = middle
		}
	}
	return math.Float64frombits(high)
}
