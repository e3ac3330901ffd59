package optim

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/curvopt/curvopt/optim/internal/objective"
)

// Gonum is a problem of gonum's, for [Minimize].
//
// Without Grad, the gradient is a central difference. Hess, if there is one, is called
// once for each point at which products are needed. Status is called after each step,
// and ends the run as a callback does.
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
	if p.Grad == nil {
		f.Gradient = func(g, x []float64) { fd.Gradient(g, p.Func, x, &fd.Settings{Formula: fd.Central}) }
	}
	if p.Hess != nil {
		f.HessianProduct = productsOf(p.Hess)
	}
	if theirs := c.callback; p.Status != nil {
		c.callback = func(stats Stats) (err error) {
			if theirs != nil {
				err = theirs(stats)
			}
			if err != nil {
				return err
			}
			status, err := p.Status()
			if err == nil && status != optimize.NotTerminated {
				return ErrStop
			}
			return err
		}
	}
	return f.objective(c)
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
