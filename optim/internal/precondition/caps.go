package precondition

import (
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// relativeStep is about the most that a magnified step may be, as a part of its row's weights.
const relativeStep = 0.15

// Cap limits each magnified row's steps by its weights in x, so call it before each gradient. rate is about
// what the result will be multiplied by. A method that tests its steps within a trust region needs no cap.
//
// An input that has been tiny so far may yet be large in a later batch, and will then meet whatever its
// weights have become. Under the cap they grow only by compounding, which takes a gradient that keeps its sign.
func (p *Preconditioner) Cap(x kernels.Vec, rate float64) {
	usual := max(rate, 1e-15) / relativeStep
	p.capped = true
	for _, a := range p.arrays {
		for _, u := range a.units {
			if !u.uneven {
				continue
			}
			squares, f := p.rotated.Slice(a.from, a.to), numeric.NewFormula(p.space.WithLen(a.to-a.from))
			weights := f.Load(x.Slice(a.from, a.to))
			f.Store(squares, f.Apply(kernels.Mul, weights, weights))
			f.Run()
			u.sum(p.space.Device, u.caps, squares)
			f = numeric.NewFormula(p.space.WithLen(u.side.length))
			f.Store(u.caps, f.Apply(kernels.Sqrt, f.Times(1/(usual*usual*float64(u.side.other)), f.Load(u.caps))))
			f.Run()
		}
	}
}
