package precondition

import (
	"math"

	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

// Size describes the weights of one array.
type Size struct {
	// Own is their RMS, and All that of every array's weights.
	Own, All float64
	// Table is set if the array is looked up, so that a batch reaches few of its rows.
	Table bool
}

// Weigh measures the weights x, and sets a factor on each array's part of what Apply returns.
// It returns the RMS of all the weights. A row with magnified steps is measured in those steps,
// since its weights are large only because its input is small.
func (p *Preconditioner) Weigh(x kernels.Vec, factor func(Size) float64) (all float64) {
	d := p.space.Device
	for _, a := range p.arrays {
		weights := p.rotated.Slice(a.from, a.to)
		d.Copy(weights, x.Slice(a.from, a.to))
		for _, u := range a.units {
			u.applyFactors(kernels.Div, false, p.space, weights, weights)
		}
		resident.ExpectNorms(d, weights)
	}
	for _, a := range p.arrays {
		a.weight = d.Norm(p.rotated.Slice(a.from, a.to)) // until all are known
		all = math.Hypot(all, a.weight)
	}
	all /= math.Sqrt(float64(p.space.N))
	for _, a := range p.arrays {
		a.weight = factor(Size{Own: a.weight / math.Sqrt(float64(a.to-a.from)), All: all, Table: a.sparse})
	}
	return all
}
