package optim

import (
	"cmp"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// Subproblem is a way to solve the subproblems of TR and ARC.
type Subproblem string

const (
	// Dense forms the Hessian from n products and solves exactly, in a norm that
	// makes the parameters' units irrelevant; see [subspace.Dense]. The radius and
	// σ then refer to that norm.
	Dense Subproblem = "dense"
	// Steihaug is truncated conjugate gradients. It is for TR only.
	Steihaug Subproblem = "steihaug"
	// Lanczos is the generalized Lanczos method.
	Lanczos Subproblem = "lanczos"
)

// denseLimit is the most parameters for which Dense is the default.
const denseLimit = 100

// subsolver is a Subproblem for one problem.
type subsolver struct {
	form  func(g kernels.Vec) error // once for each linearisation
	solve func(step, g kernels.Vec, m subspace.Model, tolerance float64) (subspace.Solution, error)
	norm  func(kernels.Vec) float64 // nil if it is the Euclidean one
	visit func(state.Visitor)
	exact bool // it finds negative curvature by itself, in a scaled norm
}

// newSubsolver uses large beyond denseLimit, unless the options say otherwise.
func newSubsolver(p *problem, c *config, large Subproblem) (subsolver, error) {
	s := subsolver{form: func(kernels.Vec) error { return nil }, visit: func(state.Visitor) {}}
	if p.N <= denseLimit && c.iterations == 0 {
		large = Dense
	}
	switch cmp.Or(c.subproblem, large) {
	case Dense:
		dense, err := subspace.NewDense(p.Space)
		if err != nil {
			return s, err
		}
		p.own(dense.Close)
		s.norm, s.exact = dense.Norm, true
		s.visit = func(v state.Visitor) { v.Floats("scales", dense.Scales()) }
		s.form = func(g kernels.Vec) error { return dense.Form(p, g) }
		s.solve = func(step, _ kernels.Vec, m subspace.Model, _ float64) (subspace.Solution, error) {
			return dense.Solve(step, m)
		}
	case Steihaug:
		cg, err := subspace.NewSteihaug(p.Space, cmp.Or(c.iterations, 250))
		if err != nil {
			return s, err
		}
		p.own(cg.Close)
		s.solve = func(step, g kernels.Vec, m subspace.Model, tolerance float64) (subspace.Solution, error) {
			return cg.Solve(step, p, g, m.(subspace.TrustRegion), tolerance)
		}
	default:
		lanczos, err := p.lanczos(p.N, cmp.Or(c.iterations, 100), c.memory)
		if err != nil {
			return s, err
		}
		s.solve = func(step, g kernels.Vec, m subspace.Model, tolerance float64) (subspace.Solution, error) {
			return lanczos.Solve(step, p, g, m, subspace.Settings{Tolerance: tolerance})
		}
	}
	return s, nil
}
