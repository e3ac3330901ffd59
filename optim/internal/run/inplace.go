package run

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// direct is move on the parameters' own memory. It returns the function that changes them, so that none does
// until nothing more can fail. A step that may yet be refused ends on a copy, as others do.
func (r *Run) direct(point method.Blocks, stats *method.Stats) (store func(*method.Stats) error, err error) {
	d := r.p.Device
	if len(r.sizes) != len(point) {
		// Idle blocks are read only this once.
		r.sizes = capability.Norms(d, len(point), func(i int) kernels.Vec { return point[i].Values })
		if !numeric.Finite(method.NormOfBlocks(r.sizes)) {
			r.sizes = nil
			return nil, cmp.Or(r.Objective.Explain(kernels.Vec{}, r.p.Batch), hvp.ErrNotFinite)
		}
	}
	move, err := r.method.(method.Follower).Direct(point, stats)
	switch {
	case err != nil:
		return nil, err
	case stats.StepNorm < method.HarmlessStep && !r.guard.alarming(stats.Loss):
		return func(*method.Stats) error { r.descend(point, move); return nil }, nil
	}
	if err := r.p.Need(&r.x); err != nil {
		return nil, err
	}
	point.CopyTo(d, r.x)
	r.p.Groups.Descend(d, r.x, move.Rate, move.Direction)
	return r.store, nil
}

// descend measures each block that it changes while that is in the cache.
func (r *Run) descend(point method.Blocks, move method.Descent) {
	if !point.OnHost() {
		r.descendOnGPU(point, move)
		return
	}
	point.Share(r.p.Device, func(d kernels.Device, from, to int) {
		for i := from; i < to; i++ {
			switch x, group := point[i].Values, r.p.Groups.At(point[i].Offset); {
			case move.Live[i]:
				group.Descend(d, x, move.Rate, point.Of(move.Direction, i))
			case group.WeightDecay > 0:
				method.Move(d, x, 0, x, group.Retained(move.Rate), x)
			default:
				continue
			}
			r.sizes[i] = d.Norm(point[i].Values)
		}
	})
	r.p.SetSize(method.NormOfBlocks(r.sizes))
}

// descendOnGPU does not wait for the new point's norm.
func (r *Run) descendOnGPU(point method.Blocks, move method.Descent) {
	norms := make([]func() float64, len(point))
	for i, b := range point {
		r.p.Groups.At(b.Offset).Descend(r.p.Device, b.Values, move.Rate, point.Of(move.Direction, i))
		norms[i] = r.p.NormLater(b.Values)
	}
	r.p.SetSizeLater(func() (size float64) {
		for _, norm := range norms {
			size = math.Hypot(size, norm())
		}
		return size
	})
}
