package rshtr

import (
	"cmp"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

// space is the subspace of a step: the rows of a matrix P.
type space interface {
	Dimension() int
	// Whole reports whether P is the identity.
	Whole() bool
	// Share returns about how much of the decrease that is left lies in the subspace.
	Share() float64
	// HasGradient reports whether Linearize leaves the whole gradient in g, and not one rank's term.
	HasGradient() bool

	// Linearize draws a new P, sets g and Pg, prepares products, and returns the cost.
	Linearize(projected, g, x kernels.Vec) (float64, error)
	// Hessian returns P·H·Pᵀ.
	Hessian() subspace.Operator
	// Lift sets dst to Pᵀy.
	Lift(dst, y kernels.Vec) error
	// Moved takes in the direction that a step has tried.
	Moved(direction kernels.Vec, stats *method.Stats)
	Visit(v state.Visitor)
}

// newSpace takes two vectors that the Hessian's products may overwrite.
func newSpace(p *method.Problem, c *method.Settings, dimension int, work [2]kernels.Vec) (space, error) {
	if c.GuidedSubspace {
		dimension = cmp.Or(dimension, guidedGaussians)
		if dimension+guides < p.N {
			return newGuided(p, c, dimension, work)
		}
		dimension = p.N
	}
	random, err := method.NewSubspace(p, c, dimension)
	return published{Subspace: random, p: p}, err
}

// published is the paper's subspace, which is Gaussian.
type published struct {
	*method.Subspace
	p *method.Problem
}

func (s published) Dimension() int                 { return s.N }
func (s published) HasGradient() bool              { return !s.p.Distributed() }
func (published) Moved(kernels.Vec, *method.Stats) {}
func (published) Visit(state.Visitor)              {}

// Share is s/n, and Pᵀ stretches a step by about the root of its inverse.
func (s published) Share() float64 { return float64(s.N) / float64(s.p.N) }

func (s published) Linearize(projected, g, x kernels.Vec) (cost float64, err error) {
	s.Draw()
	return s.p.LinearizeInto(projected, g, x, func() error { return s.Project(projected, g) })
}
