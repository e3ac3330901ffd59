package newton

import (
	"math"

	"github.com/curvopt/curvopt/internal/conjugate"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// cubicPath is to ARC what Steihaug's method is to TR. It follows the path of conjugate gradients,
// along which steps only grow, while the cubic model still falls. Unlike Lanczos it keeps no basis,
// so it can take as many products as an ill-conditioned problem needs.
type cubicPath struct {
	d     kernels.Device
	cg    *conjugate.Solver
	limit int
}

// segment is the points s + t·p.
type segment struct {
	norm, along, length float64 // ‖s‖, sᵀp/‖p‖ and ‖p‖
	descent, curvature  float64 // of the quadratic, at t = 0
	sigma               float64
}

func (s segment) normAt(t float64) float64 {
	across := math.Sqrt(max(0, s.norm-s.along)) * math.Sqrt(max(0, s.norm+s.along))
	return math.Hypot(s.along+t*s.length, across)
}

// best returns the t at which the cubic model stops falling. Bisecting the bits takes 63 steps at
// any scale.
func (s segment) best() float64 {
	low, high := uint64(0), math.Float64bits(math.MaxFloat64)
	for high-low > 1 {
		middle := low + (high-low)/2
		t := math.Float64frombits(middle)
		if t*s.curvature+s.sigma*s.normAt(t)*(s.along+t*s.length)*s.length < s.descent {
			low = middle
		} else {
			high = middle
		}
	}
	return math.Float64frombits(low)
}

func (c cubicPath) solve(step kernels.Vec, h subspace.Operator, g kernels.Vec, sigma, tolerance float64) (s subspace.Solution, err error) {
	d, p, gain := c.d, c.cg.Direction, 0.0
	d.Fill(step, 0)
	err = c.cg.Solve(h, g, d.Norm(g), c.limit, tolerance, func(line conjugate.Line) bool {
		s.Products++
		path := segment{norm: s.Norm, length: d.Norm(p), descent: line.Descent, curvature: line.Curvature, sigma: sigma}
		path.along = d.Dot(step, p) / path.length
		// A whole step keeps the later directions conjugate, and is taken if it is nearly the best.
		t, best := line.Descent/line.Curvature, path.best()
		if line.Curvature <= 0 || best < 0.75*t {
			t, s.Limited = best, true
		}
		d.Axpby(step, t, p, 1, step)
		s.Norm = d.Norm(step)
		gain += line.Decrease(t)
		return !s.Limited
	})
	if err != nil {
		return s, err
	}
	s.Slope = d.Dot(g, step)
	s.Curvature = -2 * (gain + s.Slope)
	s.NewtonNorm, s.NewtonDecrease = s.Norm, gain
	if s.Limited {
		s.NewtonNorm, s.NewtonDecrease = math.Inf(1), math.Inf(1)
	}
	return c.rescale(step, s, sigma), d.Err()
}

// rescale moves to the cubic model's minimum along the step, as the paper's conditions ask.
func (c cubicPath) rescale(step kernels.Vec, s subspace.Solution, sigma float64) subspace.Solution {
	if s.Norm == 0 {
		return s
	}
	t := segment{length: 1, descent: -s.Slope / s.Norm, curvature: s.Curvature / s.Norm / s.Norm, sigma: sigma}.best() / s.Norm
	c.d.Axpby(step, t, step, 0, step)
	s.Norm, s.Slope, s.Curvature = t*s.Norm, t*s.Slope, t*t*s.Curvature
	s.Decrease = -s.Slope - s.Curvature/2 - sigma*s.Norm*s.Norm*s.Norm/3
	s.Limited = s.Limited || t < 0.9
	return s
}
