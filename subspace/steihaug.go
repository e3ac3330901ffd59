package subspace

import (
	"errors"
	"math"

	"github.com/curvopt/curvopt/kernels"
)

// Steihaug solves the trust-region subproblem by conjugate gradients, stopping
// where they leave the region or meet negative curvature. It keeps three
// vectors, however many iterations it takes.
type Steihaug struct {
	space                        kernels.Space
	limit                        int
	residual, direction, product kernels.Vec
}

// NewSteihaug returns a solver that takes at most the given number of products.
func NewSteihaug(space kernels.Space, iterations int) (*Steihaug, error) {
	if err := checkSpace(space, "the number of iterations", iterations); err != nil {
		return nil, err
	}
	c := &Steihaug{space: space, limit: iterations}
	if err := space.Alloc(&c.residual, &c.direction, &c.product); err != nil {
		return nil, err
	}
	return c, nil
}

// Close frees the device memory.
func (c *Steihaug) Close() { c.space.Free(&c.residual, &c.direction, &c.product) }

// Solve sets step to an approximate solution that is at least as good as the
// [CauchyPoint]. Inside the region it stops when ‖Hs + g‖ ≤ tolerance·‖g‖. At
// g = 0 the step is 0: only an [EigenPoint] leaves a saddle.
func (c *Steihaug) Solve(step kernels.Vec, h Operator, g kernels.Vec, m TrustRegion, tolerance float64) (s Solution, err error) {
	if err := errors.Join(checkVecs(c.space, step, g), m.validate()); err != nil {
		return s, err
	}
	d, r, p, hp := c.space.Device, c.residual, c.direction, c.product
	d.Fill(step, 0)
	norm := d.Norm(g)
	if err := finite(norm); err != nil || norm == 0 {
		return s, err
	}

	// r and p are in units of ‖g‖, so that their squares stay in range.
	normalize(d, r, g, norm)
	d.Axpby(p, -1, r, 0, r)
	for rr := 1.0; s.Products < c.limit && !s.Limited && math.Sqrt(rr) > tolerance; {
		if err := h.Product(hp, p); err != nil {
			return s, err
		}
		s.Products++
		curvature := d.Dot(p, hp)
		if err := finite(curvature); err != nil {
			return s, err
		}
		move, room := norm*rr/curvature, distanceToBoundary(s.Norm, d.Dot(step, p), d.Norm(p), m.Radius)
		if curvature <= 0 || move >= room {
			move, s.Limited = room, true
		}
		d.Axpby(step, move, p, 1, step)
		s.Norm = d.Norm(step)
		s.Decrease += move * (norm*rr - move*curvature/2)
		if !s.Limited {
			d.Axpby(r, rr/curvature, hp, 1, r)
			next := d.Dot(r, r)
			d.Axpby(p, -1, r, next/rr, p)
			rr = next
		}
	}

	s.Slope = d.Dot(g, step)
	s.Curvature = -2 * (s.Decrease + s.Slope)
	s.NewtonNorm, s.NewtonDecrease = s.Norm, s.Decrease
	if s.Limited {
		s.NewtonNorm, s.NewtonDecrease = math.Inf(1), math.Inf(1)
	}
	return s, d.Err()
}

// distanceToBoundary returns the t ≥ 0 with ‖s + t·p‖ = radius, given sᵀp.
func distanceToBoundary(sNorm, sp, pNorm, radius float64) float64 {
	along, inside := sp/pNorm/radius, min(1, sNorm/radius)
	slack := (1 - inside) * (1 + inside)
	root := math.Sqrt(along*along + slack)
	if along > 0 {
		return slack / (root + along) * radius / pNorm
	}
	return (root - along) * radius / pNorm
}
