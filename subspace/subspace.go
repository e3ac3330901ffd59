// Package subspace solves the subproblems of second-order methods from
// matrix-vector products alone.
//
// Each subproblem trades the quadratic gᵀs + ½sᵀHs against the length of the
// step s, in the way that a [Model] says. [Lanczos] solves all of them in a
// Krylov space, [Steihaug] solves the trust-region one with less memory, and
// [Dense] solves small ones exactly. A [Sketch] restricts a problem to a random
// subspace.
//
// Long vectors stay on their device. Small dense problems are solved on the
// host in float64. No type here is safe for concurrent use.
package subspace

import (
	"errors"
	"fmt"

	"github.com/curvopt/curvopt/internal/conjugate"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Operator is a symmetric matrix. A linearised *hvp.Program is one.
type Operator interface {
	// Product sets dst, which does not overlap v, to the matrix times v.
	Product(dst, v kernels.Vec) error
}

// OperatorFunc makes a function an [Operator].
type OperatorFunc func(dst, v kernels.Vec) error

// Product calls f.
func (f OperatorFunc) Product(dst, v kernels.Vec) error { return f(dst, v) }

// ErrNotFinite reports a NaN or an infinity in a gradient or a product.
var ErrNotFinite = conjugate.ErrNotFinite

// Solution describes a step s.
type Solution struct {
	Norm      float64 // ‖s‖
	Slope     float64 // gᵀs
	Curvature float64 // sᵀHs
	Decrease  float64 // that the model predicts, including any cubic term
	Shift     float64 // λ in (H + λI)s = -g, where the solver finds it
	Limited   bool    // the model, and not H, decided the step's length
	Products  int     // with H

	// NewtonNorm and NewtonDecrease describe the step that the quadratic alone
	// would take in the space that was searched. They are +Inf if it has no
	// minimum there. When they are negligible, so is the gradient.
	NewtonNorm, NewtonDecrease float64
}

func (s Solution) shorterThanNewton() bool { return s.Norm < 0.9*s.NewtonNorm }

func finite(values ...float64) error {
	for _, v := range values {
		if !numeric.Finite(v) {
			return ErrNotFinite
		}
	}
	return nil
}

// checkVecs returns an error unless all of vecs are in space.
func checkVecs(space kernels.Space, vecs ...kernels.Vec) error {
	for _, v := range vecs {
		if v.Len() != space.N || v.DType() != space.DType || !space.Device.Holds(v) {
			return fmt.Errorf("subspace: a vector has %d elements of %v, not %d of %v on %s", v.Len(), v.DType(), space.N, space.DType, space.Device.Name())
		}
	}
	return nil
}

func checkSpace(space kernels.Space, what string, size int) error {
	switch {
	case space.Device == nil || space.N < 1:
		return errors.New("subspace: the space needs a device and a positive length")
	case size < 1:
		return fmt.Errorf("subspace: %s is %d, which is not positive", what, size)
	}
	return nil
}
