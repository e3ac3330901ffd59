package method

import (
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// Conjugate is the method of conjugate gradients on H·s = -g. It gives the directions, and leaves
// it to its caller how far to go along each.
type Conjugate struct {
	d kernels.Device
	// The residual and the direction are in units of ‖g‖, so that their squares stay in range.
	residual, product kernels.Vec
	Direction         kernels.Vec
	norm, squares     float64
}

// NewConjugate returns a solver for vectors of length n that lives as long as the arena.
func NewConjugate(a *Arena, n int) (*Conjugate, error) {
	c := &Conjugate{d: a.Device}
	return c, a.Alloc(n, &c.residual, &c.product, &c.Direction)
}

// Begin starts from s = 0.
func (c *Conjugate) Begin(g kernels.Vec) {
	c.norm, c.squares = c.d.Norm(g), 0
	if c.norm > 0 {
		root := math.Sqrt(c.norm) // the norm itself may be too small to invert
		c.d.Axpby(c.residual, 1/root, g, 0, g)
		c.d.Axpby(c.residual, 1/root, c.residual, 0, c.residual)
		c.d.Axpby(c.Direction, -1, c.residual, 0, c.residual)
		c.squares = 1
	}
}

// Residual returns ‖Hs + g‖/‖g‖, after whole steps along the directions so far.
func (c *Conjugate) Residual() float64 { return math.Sqrt(c.squares) }

// Descent returns the rate at which the quadratic falls along the direction, which is positive.
func (c *Conjugate) Descent() float64 { return c.norm * c.squares }

// Curvature returns that of H + shift·I along the direction, with one product.
func (c *Conjugate) Curvature(h subspace.Operator, shift float64) (float64, error) {
	if err := h.Product(c.product, c.Direction); err != nil {
		return 0, err
	}
	if shift != 0 {
		c.d.Axpby(c.product, shift, c.Direction, 1, c.product)
	}
	curvature := c.d.Dot(c.Direction, c.product)
	if !numeric.Finite(curvature) {
		return 0, subspace.ErrNotFinite
	}
	return curvature, nil
}

// Next turns to the next direction. The whole step along this one is Descent/curvature.
func (c *Conjugate) Next(curvature float64) {
	c.d.Axpby(c.residual, c.squares/curvature, c.product, 1, c.residual)
	squares := c.d.Dot(c.residual, c.residual)
	c.d.Axpby(c.Direction, -1, c.residual, squares/c.squares, c.Direction)
	c.squares = squares
}
