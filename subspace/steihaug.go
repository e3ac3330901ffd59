package subspace

import (
	"errors"
	"math"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/conjugate"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

// Steihaug solves the trust-region subproblem by conjugate gradients, stopping
// where they leave the region or meet negative curvature. It keeps three
// vectors, however many iterations it takes.
type Steihaug struct {
	space kernels.Space
	limit int
	cg    *conjugate.Solver
	state kernels.Vec // empty unless the device keeps the iteration's scalars
}

// NewSteihaug returns a solver that takes at most the given number of products.
func NewSteihaug(space kernels.Space, iterations int) (*Steihaug, error) {
	if err := checkSpace(space, "the number of iterations", iterations); err != nil {
		return nil, err
	}
	c := &Steihaug{space: space, limit: iterations, cg: &conjugate.Solver{Device: space.Device}}
	err := space.Alloc(&c.cg.Residual, &c.cg.Direction, &c.cg.Product)
	if device := capability.Of(space.Device).Steihaug; device != nil && err == nil {
		c.state, err = space.Device.Alloc(kernels.Float64, device.SteihaugState())
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Close frees the device memory.
func (c *Steihaug) Close() { c.space.Free(&c.cg.Residual, &c.cg.Direction, &c.cg.Product, &c.state) }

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
	d, p := c.space.Device, c.cg.Direction
	err = c.cg.Solve(h, g, m.Gradient, c.limit, m.Tolerance, func(line conjugate.Line) bool {
		s.Products++
		move, room := line.Descent/line.Curvature, distanceToBoundary(s.Norm, d.Dot(step, p), d.Norm(p), m.Radius)
		if line.Curvature <= 0 || move >= room {
			move, s.Limited = room, true
		}
		d.Axpby(step, move, p, 1, step)
		s.Norm = d.Norm(step)
		s.Decrease += line.Decrease(move)
		return !s.Limited
	})
	s.Slope = d.Dot(g, step)
	return s, err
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
