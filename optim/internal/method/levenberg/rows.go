package levenberg

import (
	"cmp"
	"slices"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// rows factorises a matrix with a side for each residual. If the rest of the cost has the gradient
// e and the diagonal Λ, and W = λ/(Λ + λ), then the step is
//
//	-W·(Jᵀz + e/λ), where (J·W·Jᵀ + λ)·z = r - J·W·e/λ.
//
// The model predicts the residuals λ·z after it, and z follows the step in each result.
//
// It can also work on a sample of the residuals. One that was drawn with the share s of its fellows
// counts 1/s times, which turns its λ into s·λ.
type rows struct {
	*model
	cholesky
	lambda  float64
	weights kernels.Vec // W
	plain   bool        // Λ is 0, so one matrix serves for every λ

	listed            []int // the sample, or nil for all
	positions, shares buffer
}

func (s *rows) extra() int { return s.shares.Len() }

func (s *rows) form(kernels.Vec) (float64, error) {
	return s.formOn(nil, slices.Repeat([]float64{1}, s.jacobian.Len()))
}

func (s *rows) formOn(listed []int, shares []float64) (trace float64, err error) {
	d, side := s.Device, len(shares)
	if err := cmp.Or(s.setSide(s.model, side), s.resize(side, &s.shares), s.resize(len(listed), &s.positions)); err != nil {
		return 0, err
	}
	positions := make([]float64, len(listed))
	for i, residual := range listed {
		positions[i] = float64(residual)
	}
	d.Copy(s.positions.Vec, kernels.Host(positions))
	d.Copy(s.shares.Vec, kernels.Host(shares))
	s.listed, s.plain = listed, d.Norm(s.penalty) == 0
	if !s.plain {
		return s.estimateTrace(s.weights)
	}
	d.Fill(s.weights, 1)
	if err := s.fill(); err != nil {
		return 0, err
	}
	f := numeric.NewFormula(s.WithLen(side))
	f.Store(s.shifts.Vec, f.Apply(kernels.Div, f.Const(1), f.Load(s.shares.Vec)))
	f.Run()
	return d.Dot(s.diagonal.Vec, s.shifts.Vec), nil
}

func (s *rows) fill() error {
	if err := s.jacobian.RowGram(s.matrix.Vec, s.weights, s.listed); err != nil {
		return err
	}
	return s.readDiagonal(s.Device)
}

func (s *rows) damp(lambda float64) (bool, error) {
	s.lambda = lambda
	if !s.plain {
		f := numeric.NewFormula(s.Space)
		f.Store(s.weights, f.Apply(kernels.Div, f.Const(lambda), f.Apply(kernels.Add, f.Const(lambda), f.Load(s.penalty))))
		f.Run()
		if err := s.fill(); err != nil {
			return false, err
		}
	}
	s.Device.Axpby(s.shifts.Vec, lambda, s.shares.Vec, 0, s.shares.Vec)
	return s.factorise(s.Device), nil
}

func (s *rows) first(result kernels.Vec) error {
	step, z, target := result.Slice(0, s.N), result.Slice(s.N, result.Len()), s.residuals.Vec
	if s.hasRest {
		s.weigh(step, -1/s.lambda, s.rest)
		if err := s.jacobian.Times(s.image.Vec, step); err != nil {
			return err
		}
		s.Device.Axpby(s.image.Vec, 1, target, 1, s.image.Vec)
		target = s.image.Vec
	}
	s.gather(z, target)
	return s.finish(step, z, 1/s.lambda, s.rest)
}

func (s *rows) correct(correction, step, residuals kernels.Vec) error {
	z := correction.Slice(s.N, correction.Len())
	s.gather(z, residuals)
	f := numeric.NewFormula(s.WithLen(z.Len()))
	predicted := f.Times(s.lambda, f.Apply(kernels.Mul, f.Load(s.shares.Vec), f.Load(step.Slice(s.N, step.Len()))))
	f.Store(z, f.Apply(kernels.Sub, f.Load(z), predicted))
	f.Run()
	return s.finish(correction.Slice(0, s.N), z, 0, s.rest)
}

// finish solves for z in place, and sets step to -W·(Jᵀz + a·v).
func (s *rows) finish(step, z kernels.Vec, a float64, v kernels.Vec) error {
	d, spread := s.Device, z
	capability.SymmetricOn(d).Solve(z, s.factor.Vec)
	if s.listed != nil {
		spread = s.image.Vec
		d.Fill(spread, 0)
		d.Put(spread, z, s.index())
	}
	err := s.jacobian.TransposeTimes(step, spread)
	d.Axpby(step, 1, step, a, v)
	s.weigh(step, -1, step)
	return err
}

func (s *rows) index() kernels.Index {
	return kernels.Index{Outer: 1, Mid: s.jacobian.Len(), Inner: 1, Count: s.extra(), List: s.positions.Vec, Step: 1}
}

// gather sets dst to the sample's part of a vector that has an element for each residual.
func (s *rows) gather(dst, all kernels.Vec) { s.Device.Take(dst, all, s.index()) }

// weigh sets dst to a·W·v.
func (s *rows) weigh(dst kernels.Vec, a float64, v kernels.Vec) {
	f := numeric.NewFormula(s.Space)
	f.Store(dst, f.Times(a, f.Apply(kernels.Mul, f.Load(s.weights), f.Load(v))))
	f.Run()
}
