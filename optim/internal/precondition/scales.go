package precondition

import (
	"math"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/kernels"
)

// plainScale is that of an array that no product sums over, such as a table or a norm's gain. For a gain it is also
// the part of the RMS that counts, since each element alone sets the size of a whole output.
const plainScale = 0.2

// Scales sets, for each array, the size of a change in its elements that changes its layer's outputs by about 1.
// That is 1 over the length of the layer's input, in which an element that is computed counts as 1. It is at least the array's
// RMS, so that weights that must be large get there by compounding. x has the weights, which Weigh has seen.
//
// An output layer's step has a rank of at most its outputs, so beside a square layer's it moves few directions. Where
// the other layers hold the rate down, its scale rises to make that up, by a factor of at most room.
func (p *Preconditioner) Scales(scales []float64, x kernels.Vec, room float64) {
	d := p.space.Device
	norms := capability.Norms(d, len(p.arrays), func(i int) kernels.Vec {
		a := p.arrays[i]
		return x.Slice(a.Offset, a.Offset+a.Rows*a.Cols)
	})
	for i, a := range p.arrays {
		switch scales[i] = plainScale; a.Inputs {
		case hvp.RowSide:
			scales[i] = 1 / math.Sqrt(float64(a.Rows))
		case hvp.ColumnSide:
			scales[i] = 1 / math.Sqrt(float64(a.Cols))
		case hvp.NoSide:
		}
	}
	for u := range p.allUnits {
		if u.total > 0 {
			scales[u.array] = 1 / math.Sqrt(u.total+u.bias)
		}
		if u.uneven() {
			norms[u.array] = u.evenNorm(d)
		}
	}
	for i, a := range p.arrays {
		if a.Bias >= 0 {
			scales[a.Bias] = scales[i]
		}
	}
	for i, a := range p.arrays {
		size := norms[i] / math.Sqrt(float64(a.Rows*a.Cols))
		if a.Affine {
			size *= plainScale
		}
		scales[i] = max(scales[i], size)
		if a.Output {
			ratio := float64(a.Rows) / float64(a.Cols)
			if a.Inputs == hvp.ColumnSide {
				ratio = 1 / ratio
			}
			scales[i] *= max(1, min(room, math.Sqrt(ratio)))
		}
	}
}
