package objective

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

const (
	// valueStep is the first step of a difference, as a part of its variable.
	valueStep = 1e-4
	// A step is good if the differences over it and over twice it agree to this part.
	agreement = 1e-3
	// straight is the weight of the slope in that test, beside that of the bend.
	straight = 1e-4
	// Otherwise steps are tried that are longer and shorter by powers of stepFactor.
	stepFactor, mostPowers = 16, 16
)

// valueDifferences is the gradient of a function that has none. No one step suits every variable:
// a short one is lost in rounding, and a long one misses the function's shape. The size of a
// variable is no guide either, when it is near 0 or has a large offset. So each variable keeps a
// step of its own, which is tested at each use.
type valueDifferences struct {
	value func(x []float64) float64
	steps []float64 // 0 until the first gradient
}

func newValueDifferences(n int, value func(x []float64) float64) *valueDifferences {
	return &valueDifferences{value: value, steps: make([]float64, n)}
}

// gradient sets g at x, where the value is f. It takes four values for most variables.
func (d *valueDifferences) gradient(g, x []float64, f float64) {
	for i := range x {
		first := cmp.Or(d.steps[i], valueStep*math.Abs(x[i]), valueStep)
		best := d.estimate(x, i, f, first)
		// Rounding and truncation each make the error grow one way, so a search ends there.
		longer, shorter := true, true
		for power := 1.0; power <= mostPowers && best.error > agreement && (longer || shorter); power++ {
			factor := math.Pow(stepFactor, power)
			if longer {
				longer = best.consider(d.estimate(x, i, f, first*factor))
			}
			if shorter && best.error > agreement {
				shorter = best.consider(d.estimate(x, i, f, first/factor))
			}
		}
		g[i], d.steps[i] = best.slope, best.step
	}
}

// slope is one estimate of a derivative.
type slope struct {
	step, slope float64
	error       float64 // relative; 1 or more if the estimate shows nothing
}

// consider keeps the better of two estimates, and reports whether to look further that way.
func (s *slope) consider(other slope) bool {
	if other.error < s.error && (other.error < 0.1 || math.IsInf(s.error, 0)) {
		*s = other
	}
	return s.error >= 0.01 || other.error <= 100*s.error
}

// estimate extrapolates from central differences over h and 2h, so its own error goes as h⁴.
func (d *valueDifferences) estimate(x []float64, i int, f, h float64) slope {
	h = math.Exp2(math.Round(math.Log2(h))) // so that the points are exact
	ahead, behind := d.around(x, i, h)
	farAhead, farBehind := d.around(x, i, 2*h)
	odd, farOdd := (ahead-behind)/2, (farAhead-farBehind)/4
	even, farEven := (ahead-f+(behind-f))/2, (farAhead-f+(farBehind-f))/8
	noise := kernels.Float64.Epsilon() * math.Abs(f)
	s := slope{step: h, slope: (4*odd - farOdd) / 3 / h, error: 1}
	if odd != 0 || even != 0 {
		// The Hessian comes from these steps too, so the bend must show unless there is none.
		s.error = (math.Abs(odd-farOdd) + math.Abs(even-farEven) + noise) / (straight*math.Abs(odd) + math.Abs(even))
	}
	if !numeric.Finite(s.slope) {
		s.error = math.Inf(1)
	}
	return s
}

func (d *valueDifferences) around(x []float64, i int, h float64) (ahead, behind float64) {
	centre := x[i]
	x[i] = centre + h
	ahead = d.value(x)
	x[i] = centre - h
	behind = d.value(x)
	x[i] = centre
	return ahead, behind
}

// nearby sets g near the last point of gradient, with its steps. Its error is then smooth, and
// cancels in a difference of two such gradients.
func (d *valueDifferences) nearby(g, x []float64) {
	for i, h := range d.steps {
		ahead, behind := d.around(x, i, h)
		g[i] = (ahead - behind) / (2 * h)
	}
}
