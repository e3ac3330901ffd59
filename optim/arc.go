package optim

import (
	"errors"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/subspace"
)

// NewARC returns the inexact adaptive cubic regularization of "Inexact Non-Convex
// Newton-Type Methods". It is [NewTR] with a penalty σ‖s‖³/3 on the step in place
// of a radius.
func NewARC(cost *G.Node, opts ...Option) (*Solver, error) { return New("arc", cost, opts...) }

var arcEntry = entry{
	name:        "arc",
	summary:     "inexact cubic regularization, with sampled gradient and Hessian",
	secondOrder: true,
	options:     slices.Concat(curvatureOptions, newtonOptions, []string{"WithSigma"}),
	check: func(c *config) error {
		if c.subproblem == Steihaug {
			return errors.New("the Steihaug subproblem solver needs a trust region: use Lanczos or Dense with arc")
		}
		return checkSampling(c)
	},
	start: func(p *problem, c *config) (method, error) {
		return newNewton(p, c, sigma{}, c.sigma, Lanczos)
	},
}

// sigma is ARC's control, σ. Where it limits a step, the length goes as 1/√σ.
type sigma struct{}

func (sigma) model(value float64) subspace.Model      { return subspace.Cubic{Sigma: value} }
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
