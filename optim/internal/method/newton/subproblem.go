package newton

import (
	"cmp"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

// The ways to solve a subproblem, by the names that optim.Subproblem gives them.
const (
	dense    = "dense"
	steihaug = "steihaug"
	lanczos  = "lanczos"
)

// denseLimit is the most parameters for which the dense solver is the default.
const denseLimit = 100

// subsolver solves the subproblems of one run.
type subsolver struct {
	form  func(g kernels.Vec) error // once for each linearisation
	solve func(step, g kernels.Vec, m subspace.Model, tolerance float64) (subspace.Solution, error)
	norm  func(kernels.Vec) float64 // nil if it is the Euclidean one
	visit func(state.Visitor)
	exact bool // it finds negative curvature by itself, in a scaled norm
}

// newSubsolver uses large beyond denseLimit, unless the options say otherwise.
func newSubsolver(p *method.Problem, c *method.Settings, large string) (subsolver, error) {
	s := subsolver{form: func(kernels.Vec) error { return nil }, visit: func(state.Visitor) {}}
	if p.N <= denseLimit && c.Iterations == 0 {
		large = dense
	}
	switch cmp.Or(c.Subproblem, large) {
	case dense:
		matrix, err := subspace.NewDense(p.Space)
		if err != nil {
			return s, err
		}
		p.Own(matrix.Close)
		s.norm, s.exact = matrix.Norm, true
		s.visit = func(v state.Visitor) { v.Floats("scales", matrix.Scales()) }
		s.form = func(g kernels.Vec) error { return matrix.Form(p, g) }
		s.solve = func(step, _ kernels.Vec, m subspace.Model, _ float64) (subspace.Solution, error) {
			return matrix.Solve(step, m)
		}
	case steihaug:
		cg, err := subspace.NewSteihaug(p.Space, cmp.Or(c.Iterations, 250))
		if err != nil {
			return s, err
		}
		p.Own(cg.Close)
		s.solve = func(step, g kernels.Vec, m subspace.Model, tolerance float64) (subspace.Solution, error) {
			return cg.Solve(step, p, g, m.(subspace.TrustRegion), tolerance)
		}
	default:
		krylov, err := p.Lanczos(p.N, cmp.Or(c.Iterations, 100), c.Memory)
		if err != nil {
			return s, err
		}
		s.solve = func(step, g kernels.Vec, m subspace.Model, tolerance float64) (subspace.Solution, error) {
			return krylov.Solve(step, p, g, m, subspace.Settings{Tolerance: tolerance})
		}
	}
	return s, nil
}
