package newton

import (
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

// NewARC returns inexact adaptive cubic regularization.
func NewARC(p *method.Problem, c *method.Settings) (method.Method, error) {
	return newAdaptive(p, c, sigma{}, c.Sigma)
}

// sigma is ARC's control, σ. Where it limits a step, the length goes as 1/√σ.
type sigma struct{}

func (sigma) model(value float64) subspace.Model      { return subspace.Cubic{Sigma: value} }
func (sigma) paperSolver() string                     { return lanczos }
func (sigma) forLength(length, slope float64) float64 { return slope / length / length }
func (sigma) longer(value, factor float64) float64    { return value / factor / factor }

// shorter puts the model's minimum along s at the given fraction of it. A fixed
// factor would take many steps to revive a σ that had become negligible.
func (sigma) shorter(value float64, s subspace.Solution, fraction float64) float64 {
	fitted := -(s.Slope + fraction*s.Curvature) / s.Norm / (fraction * s.Norm) / (fraction * s.Norm)
	if !numeric.Finite(fitted) {
		fitted = 0
	}
	return max(fitted, value/fraction)
}
