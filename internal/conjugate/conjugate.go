// Package conjugate is the method of conjugate gradients on H·s = -g. It gives the directions, and leaves
// it to its caller how far to go along each, since that is where a trust region, a cubic model and a
// plain solve differ.
package conjugate

import (
	"errors"
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// ErrNotFinite is subspace.ErrNotFinite.
var ErrNotFinite = errors.New("subspace: the gradient or a matrix-vector product is not finite")

// Operator is subspace.Operator.
type Operator interface {
	Product(dst, v kernels.Vec) error
}

// Solver works in vectors that its caller owns.
type Solver struct {
	Device                       kernels.Device
	Residual, Direction, Product kernels.Vec
	// Precondition, unless it is nil, returns about a multiple of H⁻¹ times the residual of iteration k.
	Precondition func(k int) (kernels.Vec, error)
}

// Line is the quadratic along the solver's direction. It is least at Descent/Curvature, if that is positive.
type Line struct {
	Iteration          int // counted from 0
	Descent, Curvature float64
}

// Decrease returns how far the quadratic falls in a move of t times the direction.
func (l Line) Decrease(t float64) float64 { return t * (l.Descent - t*l.Curvature/2) }

// Solve calls advance with each line, from s = 0, until that returns false, limit products have been taken,
// or the residual is within the tolerance. The next line is conjugate only after a whole step along this one.
//
// The residual and the direction are in multiples of unit, so that their squares stay in range. That must be
// ‖g‖ unless there is a preconditioner.
func (c *Solver) Solve(h Operator, g kernels.Vec, unit float64, limit int, tolerance float64, advance func(Line) bool) error {
	if !(unit > 0) {
		return nil
	}
	d, scaled, squares := c.Device, c.Residual, 1.0
	numeric.Normalize(d, c.Residual, g, unit)
	for k := range limit {
		before := squares
		if c.Precondition != nil {
			var err error
			if scaled, err = c.Precondition(k); err != nil {
				return err
			}
		}
		if k > 0 || c.Precondition != nil {
			squares = d.Dot(c.Residual, scaled)
		}
		if !(math.Sqrt(squares) > tolerance) {
			break
		}
		if k == 0 {
			d.Axpby(c.Direction, -1, scaled, 0, scaled)
		} else {
			d.Axpby(c.Direction, -1, scaled, squares/before, c.Direction)
		}
		if err := h.Product(c.Product, c.Direction); err != nil {
			return err
		}
		curvature := d.Dot(c.Direction, c.Product)
		if !numeric.Finite(curvature) {
			return ErrNotFinite
		}
		if !advance(Line{Iteration: k, Descent: unit * squares, Curvature: curvature}) {
			break
		}
		d.Axpby(c.Residual, squares/curvature, c.Product, 1, c.Residual)
	}
	return nil
}
