package optim

import (
	"math"

	"github.com/curvopt/curvopt/internal/formula"
	"github.com/curvopt/curvopt/kernels"
)

// trainingOptions are those of the methods that follow a mini-batch's gradient at some rate.
var trainingOptions = []string{"WithDecay", "WithWeightDecay", "WithClip", "WithClipNorm"}

// decayed returns the factor that WithDecay puts on a step, counted from 1.
func (c *config) decayed(step int) float64 {
	if c.decay == 0 {
		return 1
	}
	return max(0, 1-float64(step-1)/float64(c.decay))
}

// retained returns how much of a parameter WithWeightDecay leaves at the given rate.
func (c *config) retained(rate float64) float64 { return max(0, 1-rate*c.weightDecay) }

// clipGradient applies WithClip and WithClipNorm to a gradient, which may be in parts.
func (c *config) clipGradient(d kernels.Device, parts ...kernels.Vec) {
	norm := 0.0
	for _, g := range parts {
		if c.clip > 0 {
			f := formula.New(kernels.Space{Device: d, DType: g.DType(), N: g.Len()})
			f.Store(g, f.Apply(kernels.Max, f.Apply(kernels.Min, f.Load(g), f.Const(c.clip)), f.Const(-c.clip)))
			f.Run()
		}
		if c.clipNorm > 0 {
			norm = math.Hypot(norm, d.Norm(g))
		}
	}
	if norm > c.clipNorm {
		for _, g := range parts {
			d.Axpby(g, c.clipNorm/norm, g, 0, g)
		}
	}
}
