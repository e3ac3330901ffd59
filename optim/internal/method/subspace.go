package method

import (
	"cmp"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// UsualDimension is that of a subspace, unless the settings give another.
const UsualDimension = 100

// StallAfter is how many subspaces in a row must fail to make a stall.
const StallAfter = 5

// Subspace is a Gaussian subspace, or the whole space if that is no larger.
type Subspace struct {
	p      *Problem
	N      int
	sketch *subspace.Sketch // nil for the whole space
}

// NewSubspace returns a subspace that lives as long as p.
func NewSubspace(p *Problem, c *Settings, dimension int) (s *Subspace, err error) {
	s = &Subspace{p: p, N: min(cmp.Or(dimension, UsualDimension), p.N)}
	if s.N == p.N {
		return s, nil
	}
	if s.sketch, err = subspace.NewSketch(p.Space, s.N, c.Memory); err != nil {
		return nil, err
	}
	p.Own(s.sketch.Close)
	return s, nil
}

// Whole reports whether the subspace is the whole space.
func (s *Subspace) Whole() bool { return s.sketch == nil }

// Attempts returns how many steps in a row must fail before a method gives up.
func (s *Subspace) Attempts() int {
	if s.sketch == nil {
		return 2
	}
	return StallAfter
}

// Draw chooses a new subspace.
func (s *Subspace) Draw() {
	if s.sketch != nil {
		s.sketch.Draw(s.p.Draw())
	}
}

// Project sets dst to Pv.
func (s *Subspace) Project(dst, v kernels.Vec) error {
	if s.sketch != nil {
		return s.sketch.Project(dst, v)
	}
	s.p.Device.Copy(dst, v)
	return nil
}

// Lift sets dst to Pᵀv.
func (s *Subspace) Lift(dst, v kernels.Vec) error {
	if s.sketch != nil {
		return s.sketch.Lift(dst, v)
	}
	s.p.Device.Copy(dst, v)
	return nil
}

// Hessian returns the matrix of the last linearisation, in the subspace. Ranks sum its
// products after the projection.
func (s *Subspace) Hessian() subspace.Operator {
	if s.sketch == nil {
		return s.p
	}
	restricted := s.sketch.Restrict(s.p)
	return subspace.OperatorFunc(func(dst, v kernels.Vec) error {
		if err := s.p.InParts(func() error { return restricted.Product(dst, v) }); err != nil {
			return err
		}
		return s.p.Sum(dst)
	})
}
