package subspace

import (
	"errors"
	"math"

	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

// Steihaug solves the trust-region subproblem by conjugate gradients, stopping
// where they leave the region or meet negative curvature. It keeps three
// vectors, however many iterations it takes.
type Steihaug struct {
	space                        kernels.Space
	limit                        int
	residual, direction, product kernels.Vec
	state                        kernels.Vec // empty unless the device keeps the iteration's scalars
}

// NewSteihaug returns a solver that takes at most the given number of products.
func NewSteihaug(space kernels.Space, iterations int) (*Steihaug, error) {
	if err := checkSpace(space, "the number of iterations", iterations); err != nil {
		return nil, err
	}
	c := &Steihaug{space: space, limit: iterations}
	err := space.Alloc(&c.residual, &c.direction, &c.product)
	if device, ok := space.Device.(resident.Steihaug); ok && err == nil {
		c.state, err = space.Device.Alloc(kernels.Float64, device.SteihaugState())
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Close frees the device memory.
func (c *Steihaug) Close() { c.space.Free(&c.residual, &c.direction, &c.product, &c.state) }

// Solve sets step to an approximate solution that is at least as good as the
// [CauchyPoint]. Inside the region it stops when ‖Hs + g‖ ≤ tolerance·‖g‖. At
// g = 0 the step is 0: only an [EigenPoint] leaves a saddle.
func (c *Steihaug) Solve(step kernels.Vec, h Operator, g kernels.Vec, m TrustRegion, tolerance float64) (s Solution, err error) {
	if err := errors.Join(checkVecs(c.space, step, g), m.validate()); err != nil {
		return s, err
	}
	d := c.space.Device
	d.Fill(step, 0)
	norm := d.Norm(g)
	if err := finite(norm); err != nil || norm == 0 {
		return s, err
	}

	// The residual and the direction are in units of ‖g‖, so that their squares stay in range.
	normalize(d, c.residual, g, norm)
	d.Axpby(c.direction, -1, c.residual, 0, c.residual)
	iterate := c.iterate
	if c.state.Len() > 0 {
		iterate = c.iterateRemotely
	}
	if s, err = iterate(step, h, g, resident.TrustRegion{Gradient: norm, Radius: m.Radius, Tolerance: tolerance}); err != nil {
		return s, err
	}
	s.Curvature = -2 * (s.Decrease + s.Slope)
	s.NewtonNorm, s.NewtonDecrease = s.Norm, s.Decrease
	if s.Limited {
		s.NewtonNorm, s.NewtonDecrease = math.Inf(1), math.Inf(1)
	}
	return s, d.Err()
}

func (c *Steihaug) iterate(step kernels.Vec, h Operator, g kernels.Vec, m resident.TrustRegion) (s Solution, err error) {
	d, r, p, hp, norm := c.space.Device, c.residual, c.direction, c.product, m.Gradient
	for rr := 1.0; s.Products < c.limit && !s.Limited && math.Sqrt(rr) > m.Tolerance; {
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
	return s, nil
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
