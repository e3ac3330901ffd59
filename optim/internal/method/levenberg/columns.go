package levenberg

import (
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/kernels"
)

// columns factorises the Gauss-Newton matrix itself.
type columns struct {
	damped
	cholesky
	units *units
}

func (s *columns) form(x kernels.Vec) (float64, error) {
	if err := s.setSide(s.model, s.N); err != nil {
		return 0, err
	}
	if err := s.fill(); err != nil {
		return 0, err
	}
	if err := s.readDiagonal(s.Device); err != nil {
		return 0, err
	}
	if !s.units.scaled && s.Device.Norm(s.penalty) > 0 {
		return s.estimateTrace(s.shift) // as rows does, so that both take the same steps
	}
	return s.units.learn(x, s.diagonal.Vec)
}

func (s *columns) fill() error {
	if !s.general {
		return s.jacobian.Gram(s.matrix.Vec)
	}
	for i := range s.N {
		s.Device.Fill(s.work, 0)
		s.Device.Fill(s.work.Slice(i, i+1), 1)
		if err := s.product(s.matrix.Slice(i*s.N, (i+1)*s.N), s.work); err != nil {
			return err
		}
	}
	return nil
}

func (s *columns) damp(lambda float64) (bool, error) {
	s.Device.Axpby(s.shift, lambda, s.units.weights, 1, s.penalty)
	s.Device.Copy(s.shifts.Vec, s.shift)
	return s.factorise(s.Device), nil
}

func (s *columns) first(step kernels.Vec) error {
	s.Device.Axpby(step, -1, s.g, 0, s.g)
	capability.SymmetricOn(s.Device).Solve(step, s.factor.Vec)
	return nil
}

func (s *columns) correct(correction, step, residuals kernels.Vec) error {
	err := s.rightSide(correction, step, residuals)
	capability.SymmetricOn(s.Device).Solve(correction, s.factor.Vec)
	return err
}
