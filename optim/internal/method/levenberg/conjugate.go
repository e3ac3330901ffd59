package levenberg

import (
	"cmp"

	"github.com/curvopt/curvopt/internal/numeric"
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

// conjugate solves the damped systems by preconditioned conjugate gradients, with no matrix.
type conjugate struct {
	damped
	settings   *method.Settings
	iterations int // counted for the caller

	residual, scaled, direction, bent buffer
	// The first residuals, the same after the preconditioner and divided by their squares, and the
	// parts of a new residual along them.
	earlier, duals, overlaps buffer
}

func (s *conjugate) damp(lambda float64) {
	s.Device.Fill(s.shift, lambda)
	s.Device.Axpby(s.shift, 1, s.penalty, 1, s.shift)
}

func (s *conjugate) first(step kernels.Vec, with preconditioner) error {
	if err := s.resize(s.N, &s.residual, &s.scaled, &s.direction, &s.bent); err != nil {
		return err
	}
	kept := int(min(max(s.settings.Memory/64/int64(s.N), fewestKept), mostKept))
	if err := cmp.Or(s.resize(kept*s.N, &s.earlier, &s.duals), s.resize(kept, &s.overlaps)); err != nil {
		return err
	}
	s.Device.Axpby(s.residual.Vec, -1, s.g, 0, s.g)
	return s.solve(step, with)
}

func (s *conjugate) correct(correction, step, residuals kernels.Vec, with preconditioner) error {
	if err := s.rightSide(s.residual.Vec, step, residuals); err != nil {
		return err
	}
	return s.solve(correction, with)
}

// solve takes its right side from s.residual. It stops when the model's decrease has settled, which
// says more of a step than the residual does.
func (s *conjugate) solve(step kernels.Vec, with preconditioner) error {
	d, residual, scaled, direction, image := s.Device, s.residual.Vec, s.scaled.Vec, s.direction.Vec, s.bent.Vec
	d.Fill(step, 0)
	tolerance, squares, decrease := cmp.Or(s.settings.InnerTol, defaultTolerance), 0.0, 0.0
	for k := range cmp.Or(s.settings.Iterations, defaultIterations) {
		if err := with.precondition(scaled, residual); err != nil {
			return err
		}
		before := squares
		squares = d.Dot(residual, scaled)
		if !(squares > 0) {
			break
		}
		s.keep(k, squares)
		if k == 0 {
			d.Copy(direction, scaled)
		} else {
			d.Axpby(direction, 1, scaled, squares/before, direction)
		}
		if err := s.product(image, direction); err != nil {
			return err
		}
		s.iterations++
		s.addProduct(image, s.shift, direction)
		curvature := d.Dot(direction, image)
		if !numeric.Finite(curvature) {
			return subspace.ErrNotFinite
		}
		if curvature <= 0 {
			break
		}
		length := squares / curvature
		d.Axpby(step, length, direction, 1, step)
		d.Axpby(residual, -length, image, 1, residual)
		s.orthogonalise(k + 1)
		decrease += length * squares
		if float64(k+1)*length*squares <= tolerance*decrease {
			break
		}
	}
	return nil
}

// keep stores residual k, if there is room for it.
func (s *conjugate) keep(k int, squares float64) {
	if k < s.overlaps.Len() {
		s.Device.Copy(s.earlier.Slice(k*s.N, (k+1)*s.N), s.residual.Vec)
		s.Device.Axpby(s.duals.Slice(k*s.N, (k+1)*s.N), 1/squares, s.scaled.Vec, 0, s.scaled.Vec)
	}
}

// orthogonalise removes from the residual what rounding has left of the earlier ones. G has a few huge
// eigenvalues, along which that error would grow within a few iterations until it changed the step.
func (s *conjugate) orthogonalise(count int) {
	count = min(count, s.overlaps.Len())
	overlaps := s.overlaps.Slice(0, count)
	s.Device.Gemm(overlaps, 1, s.duals.Matrix(count, s.N), s.residual.Matrix(s.N, 1), 0)
	s.Device.Gemm(s.residual.Vec, -1, s.earlier.Matrix(count, s.N).T(), overlaps.Matrix(count, 1), 1)
}
