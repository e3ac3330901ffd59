// Package valueonly has the methods that use no derivatives: the lazy trust region, and the
// methods of package compare, which only ask which of two points is better.
package valueonly

import (
	"math"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// hostCost evaluates the cost at points on the host, for the methods that use only
// its values. They are limited to few parameters.
type hostCost struct {
	p     *method.Problem
	point []float64 // the current one
	trial kernels.Vec
}

func (h *hostCost) init(p *method.Problem) error {
	h.p, h.point = p, make([]float64, p.N)
	return p.Alloc(p.N, &h.trial)
}

// begin reads the current point and its cost.
func (h *hostCost) begin(x kernels.Vec, stats *method.Stats) (err error) {
	stats.Loss, err = h.p.Current(x)
	stats.NewLoss, stats.GradNorm = stats.Loss, math.NaN()
	h.p.Device.Copy(kernels.Host(h.point), x)
	return err
}

// at returns the cost at a point, or NaN if either is not finite.
func (h *hostCost) at(point []float64) (float64, error) {
	h.p.Device.Copy(h.trial, kernels.Host(point))
	return h.p.TryAt(h.trial)
}
