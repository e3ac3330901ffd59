package optim

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/curvopt/curvopt/optim/internal/objective"
)

// Gonum is a problem of gonum's, for [Minimize].
//
// Without Grad, the gradient comes from differences, with a step that suits each variable. Hess,
// if there is one, is called once for each point at which products are needed. Status is called
// after each step. If it ends the run, the result has [StopCallback] and that status.
type Gonum struct {
	Problem optimize.Problem
	Start   []float64 // is not changed
}

func (g Gonum) objective(c *config) (objective.Objective, error) {
	p := g.Problem
	if len(g.Start) == 0 || p.Func == nil {
		return nil, errors.New("a Gonum problem needs Start and Problem.Func")
	}
	f := Func{Start: g.Start, Value: p.Func, Gradient: p.Grad}
	if p.Hess != nil {
		f.HessianProduct = productsOf(p.Hess)
	}
	c.status = p.Status
	return f.withDifferences(c)
}

// gonumStatus returns gonum's nearest word for a reason to stop.
func gonumStatus(stop Stop) optimize.Status {
	switch stop {
	case StopConverged:
		return optimize.MethodConverge
	case StopUnbounded:
		return optimize.FunctionNegativeInfinity
	case StopSteps:
		return optimize.IterationLimit
	case StopTargetLoss:
		return optimize.FunctionThreshold
	case StopTimeLimit:
		return optimize.RuntimeLimit
	case StopCallback:
		return optimize.Success
	}
	return optimize.Failure
}

func productsOf(hess func(*mat.SymDense, []float64)) func(dst, x, v []float64) {
	var h *mat.SymDense
	var at []float64
	return func(dst, x, v []float64) {
		if !slices.Equal(x, at) {
			h, at = mat.NewSymDense(len(x), nil), slices.Clone(x)
			hess(h, x)
		}
		mat.NewVecDense(len(dst), dst).MulVec(h, mat.NewVecDense(len(v), v))
	}
}
