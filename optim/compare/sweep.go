package compare

import (
	"math"

	"github.com/curvopt/curvopt/optim/internal/onhost"
)

// sweep searches along each variable, and reports whether none has moved. The methods measure all
// their steps by the largest variable, so they cannot see one that is in much smaller units.
func (s *Search) sweep(o *Oracle, x []float64) (still bool, err error) {
	axis, still := make([]float64, len(x)), true
	for i := 0; i < len(x) && err == nil; i++ {
		var t float64
		axis[i] = 1
		t, err = o.searchVariable(x, axis, max(math.Abs(x[i]), o.options.Resolution*s.peak[i]))
		axis[i] = 0
		x[i], still = x[i]+t, still && t == 0
	}
	return still && err == nil, err
}

// searchVariable returns the best move downhill along an axis, for a variable of the given size.
func (o *Oracle) searchVariable(x, axis []float64, size float64) (float64, error) {
	resolution := o.options.Resolution
	search := onhost.LineSearch{First: reach * size, Least: resolution * size, Most: 1000 * scale(x), Refinements: 12}
	if size == 0 {
		search.First, search.Least = reach*scale(x), resolution*o.shortest(x)
	}
	for _, sign := range []float64{1, -1} {
		// A slope too slight to show over the least step may still show over the first.
		for _, h := range []float64{search.Least, search.First} {
			falls, err := o.along(x, axis, sign*h, -sign*h)
			if err != nil {
				return 0, err
			}
			if !falls {
				continue
			}
			search.Better = func(a, b float64) (bool, error) { return o.along(x, axis, sign*a, sign*b) }
			if t, err := search.Run(); t != 0 || err != nil {
				return sign * t, err
			}
			break
		}
	}
	return 0, nil
}
