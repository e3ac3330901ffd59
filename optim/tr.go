package optim

import (
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/subspace"
)

// NewTR returns the inexact trust-region method of "Inexact Non-Convex
// Newton-Type Methods". Each step minimises a quadratic model within a radius,
// and is kept if the cost falls by enough of what the model predicts. With
// [WithBatch], the model's gradient and Hessian come from samples of the rows.
func NewTR(cost *G.Node, opts ...Option) (*Solver, error) { return New("tr", cost, opts...) }

var trEntry = entry{
	name:        "tr",
	summary:     "inexact trust region, with sampled gradient and Hessian",
	secondOrder: true,
	options:     slices.Concat(curvatureOptions, newtonOptions, []string{"WithRadius"}),
	check:       checkSampling,
	start: func(p *problem, c *config) (method, error) {
		return newNewton(p, c, radius{}, c.radius, Steihaug)
	},
}

// radius is TR's control, Δ.
type radius struct{}

func (radius) model(value float64) subspace.Model   { return subspace.TrustRegion{Radius: value} }
func (radius) forLength(length, _ float64) float64  { return length }
func (radius) longer(value, factor float64) float64 { return value * factor }

func (radius) shorter(value float64, s subspace.Solution, fraction float64) float64 {
	if !numeric.Finite(s.Norm) {
		return fraction * value
	}
	return fraction * s.Norm
}
