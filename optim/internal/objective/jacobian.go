package objective

import (
	"cmp"
	"errors"
	"slices"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// sharedJacobian is the Jacobian of all the ranks' rows. Each rank keeps its own residuals, so its
// weight enters where they are summed.
type sharedJacobian struct {
	s      *Shared
	own    method.Jacobian // nil if this rank has none of the rows
	weight float64
	// pending is an error that the other ranks learn of at the next sum.
	pending error

	// These are the same on all ranks, so that they choose alike.
	passes        int
	bytes         int64
	plain, robust bool
}

// Jacobian makes the ranks' graphs a method.LeastSquares.
func (s *Shared) Jacobian(x kernels.Vec, rows []int) (_ method.Jacobian, cost float64, err error) {
	j := &sharedJacobian{s: s}
	cost, j.weight, err = s.evaluate(kernels.Vec{}, rows, func(own []int) (cost float64, err error) {
		j.own, cost, err = s.Graph.Jacobian(x, own)
		return cost, err
	})
	if err != nil {
		return nil, 0, err
	}
	kind := 0.0
	if j.own != nil {
		j.passes, j.bytes = j.own.Expense()
		switch plain, robust := j.own.LeastSquares(); {
		case plain:
			kind = 1
		case robust:
			kind = 2
		}
	}
	all, err := s.Gather(nil, float64(j.passes), float64(j.bytes), kind)
	for own := range slices.Chunk(all, 3) {
		j.passes, j.bytes, kind = max(j.passes, int(own[0])), max(j.bytes, int64(own[1])), max(kind, own[2])
	}
	j.plain, j.robust = kind == 1, kind == 2
	return j, cost, err
}

// locally runs f, unless this rank has no rows or has failed.
func (j *sharedJacobian) locally(f func() error) {
	if j.own != nil && j.pending == nil {
		j.pending = f()
	}
}

func (j *sharedJacobian) combine(v kernels.Vec) error { return j.s.combine(v, j.weight, j.pending) }

func (j *sharedJacobian) Len() int {
	if j.own == nil {
		return 0
	}
	return j.own.Len()
}

func (j *sharedJacobian) Expense() (passes int, bytes int64) { return j.passes, j.bytes }

func (j *sharedJacobian) LeastSquares() (plain, robust bool) { return j.plain, j.robust }

func (j *sharedJacobian) Residuals(dst kernels.Vec) error {
	j.locally(func() error { return j.own.Residuals(dst) })
	return nil
}

func (j *sharedJacobian) ResidualsAt(dst, x kernels.Vec) (float64, error) {
	cost := []float64{0}
	j.locally(func() (err error) {
		cost[0], err = j.own.ResidualsAt(dst, x)
		cost[0] *= j.weight
		return err
	})
	err := j.s.sum(cost, j.pending)
	return cost[0], err
}

func (j *sharedJacobian) Rest(gradient, diagonal kernels.Vec) (bool, error) {
	found := []float64{0}
	j.locally(func() error {
		own, err := j.own.Rest(gradient, diagonal)
		if own {
			found[0] = 1
		}
		return err
	})
	if err := j.s.sum(found, j.pending); err != nil || found[0] == 0 {
		j.s.device.Fill(gradient, 0)
		j.s.device.Fill(diagonal, 0)
		return false, err
	}
	return true, cmp.Or(j.combine(gradient), j.combine(diagonal))
}

func (j *sharedJacobian) Times(dst, v kernels.Vec) error {
	j.locally(func() error { return j.own.Times(dst, v) })
	return nil
}

func (j *sharedJacobian) TransposeTimes(dst, y kernels.Vec) error {
	j.locally(func() error { return j.own.TransposeTimes(dst, y) })
	return j.combine(dst)
}

func (j *sharedJacobian) Gram(dst kernels.Vec) error {
	j.locally(func() error { return j.own.Gram(dst) })
	return j.combine(dst)
}

func (j *sharedJacobian) Runs() []int { return nil }

func (j *sharedJacobian) RowGram(_, _ kernels.Vec, _ []int) error { return errors.ErrUnsupported }
