package method

import (
	"math"
	"slices"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/kernels"
)

// Group is some consecutive elements of a point, and the options that the user gave them.
type Group struct {
	From, To    int
	Factor      float64 // on their steps
	WeightDecay float64
}

// Move sets dst to keep·x + t·step. Every method moves a point, or a part of one, through this.
func Move(d kernels.Device, dst kernels.Vec, keep float64, x kernels.Vec, t float64, step kernels.Vec) {
	d.Axpby(dst, t, step, keep, x)
}

// Descend moves some of the group's elements against a direction, at a learning rate and with weight decay.
func (g Group) Descend(d kernels.Device, x kernels.Vec, rate float64, direction kernels.Vec) {
	Move(d, x, g.Retained(rate), x, -g.Factor*rate, direction)
}

// Retained returns how much of a weight its decay leaves at a learning rate.
func (g Group) Retained(rate float64) float64 { return max(0, 1-g.Factor*rate*g.WeightDecay) }

// Groups divides a whole point, in order.
type Groups []Group

// Descend is that of each group.
func (all Groups) Descend(d kernels.Device, x kernels.Vec, rate float64, direction kernels.Vec) {
	for _, g := range all {
		g.Descend(d, x.Slice(g.From, g.To), rate, direction.Slice(g.From, g.To))
	}
}

// Norm returns a function that returns a direction's, with each group's part times its factor.
func (all Groups) Norm(d kernels.Device, direction kernels.Vec) func() float64 {
	parts := make([]func() float64, len(all))
	for i, g := range all {
		parts[i] = capability.NormLater(d, direction.Slice(g.From, g.To))
	}
	return func() (norm float64) {
		for i, g := range all {
			norm = math.Hypot(norm, g.Factor*parts[i]())
		}
		return norm
	}
}

// At returns the group of an element.
func (all Groups) At(offset int) Group {
	i, _ := slices.BinarySearchFunc(all, offset+1, func(g Group, end int) int { return g.To - end })
	return all[i]
}

// Decay reports whether any group has weight decay.
func (all Groups) Decay() bool {
	return slices.ContainsFunc(all, func(g Group) bool { return g.WeightDecay > 0 })
}
