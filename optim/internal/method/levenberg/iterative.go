package levenberg

import (
	"cmp"

	"github.com/curvopt/curvopt/internal/conjugate"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

const defaultIterations, defaultTolerance = 250, 0.01

// So many residuals are kept, as far as they fit in a quarter of the memory budget.
const fewestKept, mostKept = 10, 50

// preconditioner approximates a multiple of the damped matrix's inverse.
type preconditioner interface {
	precondition(dst, v kernels.Vec) error
}

// iterative solves the damped systems by preconditioned conjugate gradients, with no matrix.
type iterative struct {
	damped
	settings   *method.Settings
	iterations int // counted for the caller

	residual, scaled, direction, bent buffer
	// The first residuals, the same after the preconditioner and divided by their squares, and the
	// parts of a new residual along them.
	earlier, duals, overlaps buffer
}

func (s *iterative) damp(lambda float64) {
	s.Device.Fill(s.shift, lambda)
	s.Device.Axpby(s.shift, 1, s.penalty, 1, s.shift)
}

func (s *iterative) first(step kernels.Vec, with preconditioner) error {
	if err := s.resize(s.N, &s.residual, &s.scaled, &s.direction, &s.bent); err != nil {
		return err
	}
	kept := int(min(max(s.settings.Memory/64/int64(s.N), fewestKept), mostKept))
	if err := cmp.Or(s.resize(kept*s.N, &s.earlier, &s.duals), s.resize(kept, &s.overlaps)); err != nil {
		return err
	}
	return s.solve(step, s.g, with)
}

func (s *iterative) correct(correction, step, residuals kernels.Vec, with preconditioner) error {
	if err := s.rightSide(s.residual.Vec, step, residuals); err != nil {
		return err
	}
	s.Device.Axpby(s.residual.Vec, -1, s.residual.Vec, 0, s.residual.Vec)
	return s.solve(correction, s.residual.Vec, with)
}

// solve sets the step against a gradient g. It stops when the model's decrease has settled, which
// says more of a step than the residual does.
func (s *iterative) solve(step, g kernels.Vec, with preconditioner) error {
	d, tolerance, decrease := s.Device, cmp.Or(s.settings.InnerTol, defaultTolerance), 0.0
	cg := conjugate.Solver{Device: d, Residual: s.residual.Vec, Direction: s.direction.Vec, Product: s.bent.Vec}
	cg.Precondition = func(k int) (kernels.Vec, error) {
		if k > 0 {
			s.orthogonalise(k)
		}
		return s.scaled.Vec, with.precondition(s.scaled.Vec, s.residual.Vec)
	}
	d.Fill(step, 0)
	return cg.Solve(subspace.OperatorFunc(s.dampedProduct), g, 1, cmp.Or(s.settings.Iterations, defaultIterations), 0, func(line conjugate.Line) bool {
		if line.Curvature <= 0 {
			return false
		}
		s.keep(line.Iteration, line.Descent)
		length := line.Descent / line.Curvature
		d.Axpby(step, length, cg.Direction, 1, step)
		decrease += length * line.Descent
		return float64(line.Iteration+1)*length*line.Descent > tolerance*decrease
	})
}

func (s *iterative) dampedProduct(dst, v kernels.Vec) error {
	if err := s.product(dst, v); err != nil {
		return err
	}
	s.iterations++
	s.addProduct(dst, s.shift, v)
	return nil
}

// keep stores residual k, if there is room for it.
func (s *iterative) keep(k int, squares float64) {
	if k < s.overlaps.Len() {
		s.Device.Copy(s.earlier.Slice(k*s.N, (k+1)*s.N), s.residual.Vec)
		s.Device.Axpby(s.duals.Slice(k*s.N, (k+1)*s.N), 1/squares, s.scaled.Vec, 0, s.scaled.Vec)
	}
}

// orthogonalise removes from the residual what rounding has left of the earlier ones. G has a few huge
// eigenvalues, along which that error would grow within a few iterations until it changed the step.
func (s *iterative) orthogonalise(count int) {
	count = min(count, s.overlaps.Len())
	overlaps := s.overlaps.Slice(0, count)
	s.Device.Gemm(overlaps, 1, s.duals.Matrix(count, s.N), s.residual.Matrix(s.N, 1), 0)
	s.Device.Gemm(s.residual.Vec, -1, s.earlier.Matrix(count, s.N).T(), overlaps.Matrix(count, 1), 1)
}
