package main

import (
	"context"
	"math"
	"path/filepath"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/internal/chart"
	"github.com/curvopt/curvopt/optim/compare"
)

const accuracy = 0.01

// chain is gᵀx + ½xᵀHx for an indefinite, tridiagonal H.
type chain struct {
	g []float64
	h *mat.SymDense
}

func newChain(n int) chain {
	c := chain{make([]float64, n), mat.NewSymDense(n, nil)}
	for i := range n {
		c.g[i] = math.Sin(float64(i + 1))
		c.h.SetSym(i, i, math.Cos(float64(i)))
		if i > 0 {
			c.h.SetSym(i-1, i, 0.5)
		}
	}
	floats.Scale(1/floats.Norm(c.g, 2), c.g)
	return c
}

func (c chain) value(x []float64) (f float64) {
	for i, v := range x {
		f += v * (c.g[i] + c.h.At(i, i)*v/2)
		if i > 0 {
			f += 0.5 * v * x[i-1]
		}
	}
	return f
}

func spectralNorm(m mat.Matrix) float64 {
	var svd mat.SVD
	svd.Factorize(m, mat.SVDNone)
	return svd.Values(nil)[0]
}

// distance returns how far a normalised estimate is from h/‖h‖.
func distance(estimate, h mat.Matrix) float64 {
	var d mat.Dense
	d.Scale(-1/spectralNorm(h), h)
	d.Add(&d, estimate)
	return spectralNorm(&d)
}

// comparisons counts the estimators' queries, and measures their errors.
func comparisons(l *lab) error {
	l.say("n\tgradient: queries\t/ n·log₂(n/δ)\terror\tHessian: queries\t/ n²·log₂(n/δ)\terror\tof the ratio\terror for exp(f)")
	var counts [2]chart.Run
	for _, n := range []int{4, 8, 16, 32, 64} {
		c, x := newChain(n), make([]float64, n)
		o, err := compare.NewOracle(context.Background(), func(a, b []float64) (bool, error) { return c.value(a) < c.value(b), nil }, compare.Options{})
		if err != nil {
			return err
		}
		g, err := o.Gradient(x, accuracy)
		if err != nil {
			return err
		}
		first := float64(o.Queries())
		h, ratio, err := o.Hessian(x, accuracy)
		if err != nil {
			return err
		}
		second, unit := float64(o.Queries())-first, float64(n)*math.Log2(float64(n)/accuracy)
		// exp(f) gives the same answers, and at 0 has the Hessian H + g·gᵀ.
		var other mat.SymDense
		other.SymRankOne(c.h, 1, mat.NewVecDense(n, c.g))
		l.say("%d\t%.0f\t%.2f\t%.1g\t%.0f\t%.2f\t%.1g\t%.1g\t%.2f", n, first, first/unit, floats.Distance(g, c.g, 2),
			second, second/unit/float64(n), distance(h, c.h), math.Abs(ratio/spectralNorm(c.h)-1), distance(h, &other))
		counts[0], counts[1] = append(counts[0], chart.Point{X: float64(n), Y: first}), append(counts[1], chart.Point{X: float64(n), Y: second})
	}
	return chart.Save(filepath.Join(l.out, "queries.png"), []chart.Panel{{X: "variables", Y: "queries", LogX: true, LogY: true,
		Series: []chart.Series{{Name: "gradient", Runs: counts[:1]}, {Name: "Hessian and ratio", Runs: counts[1:]}}}})
}
