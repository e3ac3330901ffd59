package newton

import (
	"math"

	"gonum.org/v1/gonum/floats"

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

// solver solves the subproblems of one run, in a norm of its own.
type solver interface {
	// learn adapts the norm to a new model at x, whose gradient is g.
	learn(x, g kernels.Vec, cost float64) error
	// form takes in that model. It is called again for one that was lost with a checkpoint.
	form(g kernels.Vec) error
	// solve may be called any number of times for one model, and repeats no product.
	solve(step kernels.Vec, m subspace.Model) (subspace.Solution, error)
	// norm returns the length of a point, to compare steps with.
	norm(x kernels.Vec) float64
	// first returns a length for the first step, and the slope of the cost, in that norm.
	first(stopping *method.Stopping) (length, slope float64, err error)
	visit(v state.Visitor)
}

// firstFraction is how much of a steepest-descent step a scaled problem starts
// with. From a distant start, a bold first step often ends in another valley.
const firstFraction = 0.01

// scaledStart returns the first length in a norm where curvature is about 1. The slope there is the
// length of a steepest-descent step.
func scaledStart(slope, cost float64) float64 { return firstFraction * max(slope, math.Sqrt(cost)/100) }

// exact forms the Hessian, and solves in a norm that follows its diagonal.
type exact struct {
	p      *method.Problem
	matrix *subspace.Dense
	before []float64 // its scales, before the present model
	work   kernels.Vec
}

func newExact(p *method.Problem) (solver, error) {
	matrix, err := subspace.NewDense(p.Space)
	if err != nil {
		return nil, err
	}
	p.Own(matrix.Close)
	s := &exact{p: p, matrix: matrix, before: make([]float64, len(matrix.Scales()))}
	return s, p.Alloc(p.N, &s.work)
}

func (s *exact) visit(v state.Visitor) {
	v.Floats("scales", s.matrix.Scales())
	if !v.Predates(3) {
		v.Floats("scales_before", s.before)
		v.Floats("sizes", s.matrix.Sizes())
	}
}

func (s *exact) learn(x, _ kernels.Vec, _ float64) error {
	if floats.Max(s.matrix.Scales()) == 0 { // this is the first model
		sizes := s.matrix.Sizes()
		s.p.Device.Copy(kernels.Host(sizes), x)
		for i, size := range sizes {
			sizes[i] = math.Abs(size)
		}
	}
	copy(s.before, s.matrix.Scales())
	return nil
}

func (s *exact) form(g kernels.Vec) error {
	copy(s.matrix.Scales(), s.before)
	return s.matrix.Form(s.p, g)
}

func (s *exact) solve(step kernels.Vec, m subspace.Model) (subspace.Solution, error) {
	return s.matrix.Solve(step, m)
}

func (s *exact) norm(x kernels.Vec) float64 { return s.matrix.Norm(x) }

func (s *exact) first(stopping *method.Stopping) (length, slope float64, err error) {
	tiny, err := s.solve(s.work, subspace.TrustRegion{Radius: 1e-100}) // which reveals the slope
	slope = -tiny.Slope * 1e100
	return scaledStart(slope, stopping.Loss), slope, err
}
