package run

import (
	"cmp"
	"errors"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/objective"
)

// loadInPlace returns nil unless the step can work on the parameters' own memory.
func (r *Run) loadInPlace() (method.Blocks, error) {
	graph, local := r.Objective.(*objective.Graph)
	if _, follows := r.method.(method.Follower); !follows || !local {
		return nil, nil
	}
	return graph.LoadInPlace()
}

// stepInPlace changes no parameter until nothing more can fail. If the guard has doubts, or the step might
// overflow, it ends on copies as other steps do.
func (r *Run) stepInPlace(point method.Blocks, stats *method.Stats) error {
	d, normalizes := r.p.Device, r.statistics.begin(r.p)
	if len(r.sizes) != len(point) {
		// Idle blocks are read only this once.
		r.sizes = make([]float64, len(point))
		for i, b := range point {
			r.sizes[i] = d.Norm(b.Values)
		}
		if !numeric.Finite(method.NormOfBlocks(r.sizes)) {
			r.sizes = nil
			return cmp.Or(r.Objective.Explain(kernels.Vec{}, r.p.Batch), hvp.ErrNotFinite)
		}
	}
	move, err := r.method.(method.Follower).Direct(point, stats)
	if errors.Is(err, hvp.ErrNotFinite) && r.needCopies() == nil {
		return r.guard.explain(err, r.start)
	} else if err != nil {
		return err
	}
	if r.guard.doubts(stats) {
		if err := r.needCopies(); err != nil {
			return err
		}
		r.sizes = nil
		point.CopyTo(d, r.x)
		r.p.Groups.Descend(d, r.x, move.Rate, move.Direction)
		return r.conclude(stats, normalizes, false)
	}
	if normalizes {
		if err := r.statistics.choose(stats.Loss, func() (kernels.Vec, error) { return kernels.Vec{}, nil }, r.p.Batch); err != nil {
			return err
		}
	}
	r.guard.accept(func(dst kernels.Vec) { point.CopyTo(d, dst) }, stats)
	point.Share(d, func(d kernels.Device, from, to int) {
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
	r.guard.size = lateNorm{value: method.NormOfBlocks(r.sizes)}
	return r.finish(stats, normalizes)
}
