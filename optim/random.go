package optim

import (
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// stallAfter is how many subspaces in a row must fail to make a stall.
const stallAfter = 5

// randomSubspace is a Gaussian subspace, or the whole space if that is no larger.
type randomSubspace struct {
	p      *problem
	n      int
	sketch *subspace.Sketch // nil for the whole space
}

func newRandomSubspace(p *problem, c *config, dimension int) (s *randomSubspace, err error) {
	s = (&randomSubspace{p: p, n: min(dimension, p.N)})
	if s.n < p.N {
		s.sketch, err = subspace.NewSketch(p.Space, s.n, c.memory)
		if err == nil {
			p.own(s.sketch.Close)
		}
	}
	return s, err
}

// attempts returns how many steps in a row must fail before a method gives up.
func (s *randomSubspace) attempts() int {
	if s.sketch == nil {
		return 2
	}
	return stallAfter
}

func (s *randomSubspace) draw() {
	if s.sketch != nil {
		s.sketch.Draw(s.p.draw())
	}
}

func (s *randomSubspace) project(dst, v kernels.Vec) error {
	if s.sketch != nil {
		return s.sketch.Project(dst, v)
	}
	s.p.Device.Copy(dst, v)
	return nil
}

func (s *randomSubspace) lift(dst, v kernels.Vec) error {
	if s.sketch != nil {
		return s.sketch.Lift(dst, v)
	}
	s.p.Device.Copy(dst, v)
	return nil
}

// hessian returns the matrix of the last linearisation, in the subspace. Ranks sum its
// products after the projection.
func (s *randomSubspace) hessian() subspace.Operator {
	if s.sketch == nil {
		return s.p
	}
	restricted := s.sketch.Restrict(s.p)
	return subspace.OperatorFunc(func(dst, v kernels.Vec) error {
		if err := s.p.inParts(func() error { return restricted.Product(dst, v) }); err != nil {
			return err
		}
		return s.p.sum(dst)
	})
}
