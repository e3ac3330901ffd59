package main

import (
	"cmp"
	"context"
	"errors"
	"time"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim"
	"github.com/curvopt/curvopt/subspace"
)

// news20 looks for the reason that RSHTR loses there. It compares steps and not time, and changes one of the paper's settings at a time.
func news20(l *lab) error {
	set, err := l.load("libsvm", "news20", paperFeatures)
	if set == nil || err != nil {
		return err
	}
	if set, err = set.Head(min(paperRows, set.Len())); err != nil {
		return err
	}
	const steps = 100
	l.say("after %d steps\tmean loss\tms a step\thighest over lowest eigenvalue of P·H·Pᵀ", steps)
	backtrack := optim.WithBacktracking()
	for _, c := range []struct {
		title, method string
		opts          []optim.Option
	}{
		{"gd", "gd", []optim.Option{backtrack}},
		{"rsgd", "rsgd", []optim.Option{backtrack}},
		{"rshtr", "rshtr", []optim.Option{backtrack}},
		{"with an exact eigenvector", "rshtr", []optim.Option{backtrack, optim.WithInnerTolerance(1e-5)}},
		{"with δ = 1e-6", "rshtr", []optim.Option{backtrack, optim.WithDelta(1e-6)}},
		{"with δ = 1", "rshtr", []optim.Option{backtrack, optim.WithDelta(1)}},
		{"with a search that lengthens", "rshtr", nil},
		{"with s = 25", "rshtr", []optim.Option{backtrack, optim.WithDimension(25)}},
		{"with s = 300", "rshtr", []optim.Option{backtrack, optim.WithDimension(300)}},
	} {
		problem, err := summedSoftmax(set)
		if err != nil {
			return err
		}
		r, err := optim.Minimize(context.Background(), c.method, problem, append(c.opts, optim.WithMaxSteps(steps))...)
		if err != nil {
			return err
		}
		spread, err := spreadInSubspace(problem)
		if err != nil {
			return err
		}
		l.say("%s\t%.3g\t%.1f\t%.1f", c.title, r.Loss/float64(set.Len()), float64(r.Elapsed/time.Microsecond)/1000/float64(r.Steps), spread)
	}
	return nil
}

func summedSoftmax(set *datasets.Set) (optim.Graph, error) {
	m, err := build("softmax", set, tensor.Float32)
	if err != nil {
		return optim.Graph{}, err
	}
	cost, err := G.Mul(m.Cost, G.NewConstant(float32(set.Len())))
	return optim.Graph{Cost: cost, Params: m.Params}, err
}

// spreadInSubspace returns the condition number of the Hessian in one Gaussian subspace of the paper's dimension.
func spreadInSubspace(problem optim.Graph) (float64, error) {
	const s = 100
	program, err := hvp.Compile(problem.Cost, problem.Params)
	if err != nil {
		return 0, err
	}
	defer program.Close()
	space := program.Space()
	sketch, err := subspace.NewSketch(space, s, 1<<30)
	if err != nil {
		return 0, err
	}
	defer sketch.Close()
	var x, unit, image kernels.Vec
	if err := cmp.Or(space.Alloc(&x), space.WithLen(s).Alloc(&unit, &image)); err != nil {
		return 0, err
	}
	if err := program.Load(x); err != nil {
		return 0, err
	}
	if _, err := program.Linearize(hvp.Hessian, kernels.Vec{}, x, nil); err != nil {
		return 0, err
	}
	matrix := make([]float64, s*s)
	if err := numeric.Columns(space.Device, matrix, sketch.Restrict(program).Product, unit, image); err != nil {
		return 0, err
	}
	values, _, ok := numeric.Eigen(matrix, s)
	if !ok {
		return 0, errors.New("the Hessian is not finite")
	}
	return values[s-1] / values[0], nil
}
