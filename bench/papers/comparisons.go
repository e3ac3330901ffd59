package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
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

// convexCosts have their least value, 0, at z = 0. Their weights span two decades.
var convexCosts = []struct {
	name string
	add  func(sum, z float64) float64
}{
	{"quadratic", func(sum, z float64) float64 { return sum + z*z }},
	{"exponential", func(sum, z float64) float64 { return sum + math.Expm1(z) - z }},
	{"nearly absolute", func(sum, z float64) float64 { return sum + math.Hypot(z, 1e-3) - 1e-3 }},
}

// cuttingPlanes counts the queries that take a convex cost down to a millionth of its first value.
func cuttingPlanes(l *lab) error {
	l.say("cost\tn\tcutting plane: cuts\tqueries\tellipsoid: cuts\tqueries")
	for _, kind := range convexCosts {
		for _, n := range []int{4, 8, 16, 32} {
			var cells []any
			for _, method := range []compare.Method{compare.CuttingPlane, compare.Ellipsoid} {
				var cuts, queries []float64
				for seed := range uint64(l.seeds) {
					r, err := shrink(method, rotated(n, seed, kind.add), n)
					if err != nil {
						return err
					}
					cuts, queries = append(cuts, float64(r.Steps)), append(queries, float64(r.Queries))
				}
				cells = append(cells, chart.Median(cuts), chart.Median(queries))
			}
			l.say("%s\t%d\t%.0f\t%.0f\t%.0f\t%.0f", append([]any{kind.name, n}, cells...)...)
		}
	}
	return nil
}

// rotated returns a convex cost of z = W·Q·(x - c), for a random reflection Q and a random c of length ½.
func rotated(n int, seed uint64, add func(sum, z float64) float64) func([]float64) float64 {
	rng := rand.New(rand.NewPCG(seed, uint64(n)))
	mirror, centre, weights := make([]float64, n), make([]float64, n), floats.LogSpan(make([]float64, n), 0.1, 10)
	for i := range n {
		mirror[i], centre[i] = rng.NormFloat64(), rng.NormFloat64()
	}
	floats.Scale(math.Sqrt2/floats.Norm(mirror, 2), mirror)
	floats.Scale(0.5/floats.Norm(centre, 2), centre)
	offset := floats.Dot(mirror, centre)
	return func(x []float64) (sum float64) {
		across := floats.Dot(mirror, x) - offset
		for i, v := range x {
			sum = add(sum, weights[i]*(v-centre[i]-across*mirror[i]))
		}
		return sum
	}
}

func shrink(method compare.Method, cost func([]float64) float64, n int) (compare.Result, error) {
	start, reached := make([]float64, n), errors.New("reached")
	target := 1e-6 * cost(start)
	r, err := compare.Minimize(context.Background(), method, start, func(a, b []float64) (bool, error) { return cost(a) < cost(b), nil },
		compare.Options{MaxSteps: 1e6, Callback: func(r compare.Result) error {
			if cost(r.Best) <= target {
				return reached
			}
			return nil
		}})
	if errors.Is(err, reached) {
		return r, nil
	}
	return r, cmp.Or(err, fmt.Errorf("%s has stopped at %v times its target in %d variables", method, cost(r.Best)/target, n))
}
