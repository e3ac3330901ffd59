package main

import (
	"context"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/optim"
)

// mostSteps is the limit for every method.
const mostSteps = 50_000

// outcome is where a method ended.
type outcome struct {
	x           []float64
	cost        float64
	converged   bool
	stop        string
	evaluations int // of the value and of the gradient
}

// theirs is gonum's methods. Newton is given a Hessian by differences of the gradient.
var theirs = map[string]func() optimize.Method{
	"gonum-bfgs":   func() optimize.Method { return &optimize.BFGS{} },
	"gonum-lbfgs":  func() optimize.Method { return &optimize.LBFGS{} },
	"gonum-cg":     func() optimize.Method { return &optimize.CG{} },
	"gonum-newton": func() optimize.Method { return &optimize.Newton{} },
}

// solve runs one of our methods, or one of gonum's.
func solve(method string, p problem, limit time.Duration) outcome {
	o := outcome{x: p.start, stop: "error"}
	counted := optimize.Problem{
		Func: func(x []float64) float64 { o.evaluations++; return p.Func(x) },
		Grad: func(g, x []float64) { o.evaluations++; p.Grad(g, x) },
	}
	if newMethod := theirs[method]; newMethod != nil {
		counted.Hess = hessianOf(counted.Grad)
		settings := &optimize.Settings{MajorIterations: mostSteps, Runtime: limit, FuncEvaluations: 20 * mostSteps}
		// Their errors are failed line searches, after which the result still has the best point.
		if r, _ := optimize.Minimize(counted, p.start, settings, newMethod()); r != nil {
			o.x, o.stop = r.X, r.Status.String()
			o.converged = r.Status == optimize.GradientThreshold || r.Status == optimize.FunctionConvergence
		}
	} else {
		r, _ := optim.Minimize(context.Background(), method, optim.Gonum{Problem: counted, Start: p.start},
			optim.WithDevice(cpu.New(1)), optim.WithMaxSteps(mostSteps), optim.WithTimeLimit(limit))
		if r.X != nil { // Stop says if there was an error
			o.x, o.stop, o.converged = r.X, string(r.Stop), r.Stop == optim.StopConverged
		}
	}
	o.cost = p.Func(o.x)
	return o
}

// above reports whether a cost is clearly higher than another.
func above(cost, other float64) bool { return !(cost <= other+1e-6*math.Abs(other)+1e-12) }

// solves reports whether a cost is at one of the problem's known minima. If none is known, it must
// be the least that any of the methods found.
func (p problem) solves(cost, least float64) bool {
	at := func(minimum float64) bool { return !above(cost, minimum) && !above(minimum, cost) }
	if known := p.minima(); known != nil {
		return slices.ContainsFunc(known, at) || !above(cost, slices.Min(known))
	}
	return !above(cost, least)
}

// isFalse reports whether a method claims to have converged at a point from which one of gonum's
// goes on to a clearly lower cost. A minimum that is only local is no false claim.
func (p problem) isFalse(o outcome, limit time.Duration) bool {
	if !o.converged {
		return false
	}
	p.start = o.x
	return above(o.cost, solve("gonum-lbfgs", p, limit).cost) || above(o.cost, solve("gonum-cg", p, limit).cost)
}

func hessianOf(grad func(g, x []float64)) func(*mat.SymDense, []float64) {
	return func(h *mat.SymDense, x []float64) {
		columns := mat.NewDense(len(x), len(x), nil)
		fd.Jacobian(columns, grad, x, &fd.JacobianSettings{Formula: fd.Central})
		for i := range x {
			for j := range i + 1 {
				h.SetSym(j, i, (columns.At(i, j)+columns.At(j, i))/2)
			}
		}
	}
}
