package newton

import (
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

// NewTR returns inexact trust region.
func NewTR(p *method.Problem, c *method.Settings) (method.Method, error) {
	return newAdaptive(p, c, radius{}, c.Radius)
}

// radius is TR's control, Δ.
type radius struct{}

func (radius) model(value float64) subspace.Model   { return subspace.TrustRegion{Radius: value} }
func (radius) paperSolver() string                  { return steihaug }
func (radius) forLength(length, _ float64) float64  { return length }
func (radius) longer(value, factor float64) float64 { return value * factor }

func (radius) shorter(value float64, s subspace.Solution, fraction float64) float64 {
	if !numeric.Finite(s.Norm) {
		return fraction * value
	}
	return fraction * s.Norm
}
