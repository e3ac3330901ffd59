package compare

import (
	"cmp"

	"github.com/curvopt/curvopt/optim/internal/onhost"
)

// descentAccuracy is the papers' δ for a direction of descent.
const descentAccuracy = 1.0 / 6

// descent is NGD and PNGD.
type descent struct {
	radius
	curvature bool
}

// search returns the search along a direction: one trial if the radius is fixed.
func (r *radius) search(x []float64) onhost.LineSearch {
	r.value = cmp.Or(r.value, reach*scale(x))
	if r.fixed {
		return onhost.LineSearch{First: r.value, Least: r.value, Most: r.value}
	}
	return onhost.LineSearch{First: r.value}
}

func (m *descent) step(o *Oracle, x []float64, number int) (bool, error) {
	g, err := o.gradient(x, descentAccuracy)
	if err != nil {
		return false, err
	}
	distance, err := o.advance(x, scaled(-1, g), m.search(x))
	if distance > 0 && !m.fixed {
		m.value = distance
	}
	// The paper looks for curvature at random steps. Powers of two cost as little.
	if due := number >= 64 && number&(number-1) == 0; err == nil && m.curvature && (distance == 0 || due) {
		moved, err := o.curvatureDescent(x, o.rng(number))
		return distance == 0 && !moved && err == nil, err
	}
	return distance == 0 && err == nil, err
}
