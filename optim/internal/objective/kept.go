package objective

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// keptVariables is the most for which a Hessian's columns are kept.
const keptVariables = 100

// keptHessian spares differences that have been taken before at the same point. A product comes from the columns
// if they are known, and they are all measured once other products have cost as much as that would.
type keptHessian struct {
	measure func(dst, v []float64)
	at      []float64
	columns [][]float64 // nil if it is not known
	spent   int
}

// moveTo reports whether the point is new.
func (h *keptHessian) moveTo(x []float64) bool {
	if slices.Equal(x, h.at) {
		return false
	}
	h.at, h.columns, h.spent = append(h.at[:0], x...), nil, 0
	if len(x) <= keptVariables {
		h.columns = make([][]float64, len(x))
	}
	return true
}

// product adds to dst, which comes as zeros.
func (h *keptHessian) product(dst, v []float64) {
	missing := 0
	for i, column := range h.columns {
		if column == nil && v[i] != 0 {
			missing++
		}
	}
	if h.columns == nil || missing > max(1, h.spent) {
		h.spent++
		h.measure(dst, v)
		return
	}
	for i, weight := range v {
		if weight == 0 {
			continue
		}
		if h.columns[i] == nil {
			unit := make([]float64, len(v))
			unit[i], h.columns[i] = 1, make([]float64, len(v))
			h.measure(h.columns[i], unit)
		}
		floats.AddScaled(dst, weight, h.columns[i])
	}
}
