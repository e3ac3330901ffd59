package compare

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/optim/internal/onhost"
)

// curvatureSteps limits each search for negative curvature.
const curvatureSteps = 50

// curvatureDescent is NCD. It searches along the results of both finders, since
// comparisons do not show which one applies, and reports whether x moved.
func (o *Oracle) curvatureDescent(x []float64, rng *rand.Rand) (bool, error) {
	for _, find := range []func([]float64, *rand.Rand) ([]float64, error){o.curvatureOnSphere, o.curvatureByProducts} {
		v, err := find(x, rng)
		if errors.Is(err, ErrUndetermined) {
			continue
		} else if err != nil {
			return false, err
		}
		// Shorter moves are for the gradient, and may be rounding error.
		search := onhost.LineSearch{First: reach * scale(x), Least: o.sphere(x) / 4, BothWays: true, Refinements: 4}
		if distance, err := o.advance(x, v, search); distance > 0 || err != nil {
			return distance > 0, err
		}
	}
	return false, nil
}

func (o *Oracle) sphere(x []float64) float64 {
	return min(math.Sqrt(o.options.Resolution), reach) * scale(x)
}

// curvatureOnSphere is NCF1, for a small gradient. The gradient at x + r·y is then
// about r·H·y, so descent on that sphere turns y to the lowest eigenvector.
func (o *Oracle) curvatureOnSphere(x []float64, rng *rand.Rand) ([]float64, error) {
	y, r, angle := randomUnit(rng, len(x)), o.sphere(x), 0.5
	for range curvatureSteps {
		g, err := o.gradient(moved(x, r, y), 0.02)
		if err != nil {
			return nil, err
		}
		floats.AddScaled(g, -floats.Dot(g, y), y)
		if normalize(g) < 0.02 {
			break
		}
		turned := func(t float64) []float64 { return moved(scaled(math.Cos(t), y), -math.Sin(t), g) }
		angle, err = onhost.LineSearch{First: angle, Least: 1e-3, Most: math.Pi / 2, Refinements: 2, Better: func(a, b float64) (bool, error) {
			return o.prefers(moved(x, r, turned(a)), moved(x, r, turned(b)))
		}}.Run()
		if err != nil || angle == 0 {
			return y, err
		}
		y = turned(angle)
	}
	return y, nil
}

// curvatureByProducts is NCF2, for a large gradient: the power method on I - H/ℓ.
func (o *Oracle) curvatureByProducts(x []float64, rng *rand.Rand) ([]float64, error) {
	f, y, largest := o.frame(x, 0.1, rng), randomUnit(rng, len(x)), 0.0
	for range curvatureSteps {
		product, err := f.product(y)
		if err != nil {
			return nil, err
		}
		largest = max(largest, floats.Norm(product, 2))
		if largest == 0 {
			break
		}
		last := slices.Clone(y)
		floats.AddScaled(y, -0.9/largest, product)
		normalize(y)
		if floats.Distance(y, last, 2) < 1e-3 {
			break
		}
	}
	return y, nil
}
