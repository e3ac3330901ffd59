package optim_test

import (
	"errors"
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/optim"
)

// pulse returns the residuals of a·exp(-((t - centre)/width)²) from exact data, and counts its runs.
func pulse(truth []float64, runs *int) optim.Residuals {
	times := floats.Span(make([]float64, 40), truth[1]-3*truth[2], truth[1]+3*truth[2])
	at := func(p []float64, t float64) float64 { return p[0] * math.Exp(-(t-p[1])*(t-p[1])/p[2]/p[2]) }
	reused := make([]float64, len(times))
	return optim.Residuals{
		Start: []float64{truth[0] / 2, truth[1] + truth[2]/2, 1.5 * truth[2]},
		Func: func(p []float64) []float64 {
			*runs++
			for i, t := range times {
				reused[i] = at(p, t) - at(truth, t)
			}
			return reused
		},
		Jacobian: func(dst *mat.Dense, p []float64) {
			for i, t := range times {
				z, y := (t-p[1])/p[2], at(p, t)
				dst.SetRow(i, []float64{y / p[0], 2 * y * z / p[2], 2 * y * z * z / p[2]})
			}
		},
	}
}

func TestResidualsAreFittedInAnyUnitsAndFromAnyOrigin(t *testing.T) {
	for _, truth := range [][]float64{{3, 1, 0.5}, {3, 0, 0.5}, {1e-9, 5e-7, 1e-8}, {1e12, 1e4, 1e3}, {2, 1.7e9, 60}} {
		for _, name := range []string{"lm", "tr"} {
			for _, exact := range []bool{true, false} {
				runs := 0
				problem := pulse(truth, &runs)
				if !exact {
					problem.Jacobian = nil
				}
				r := minimize(t, name, problem)
				what, units := fmt.Sprint(name, " on ", truth, " with a Jacobian: ", exact), []float64{truth[0], truth[2], truth[2]}
				floats.Sub(r.X, truth)
				expect(t, what, floats.DivTo(r.X, r.X, units), make([]float64, 3), 1e-8)
				if r.Stop != optim.StopConverged || name == "lm" && runs > 150 {
					t.Errorf("%s: %d runs, %+v", what, runs, r)
				}
			}
		}
	}
}

func TestResidualsMayBeNaNOutsideTheirDomain(t *testing.T) {
	r := minimize(t, "lm", optim.Residuals{Start: []float64{100}, Func: func(x []float64) []float64 { return []float64{math.Log(x[0]) + 5} }})
	expectRatios(t, string(r.Stop), r.X, []float64{math.Exp(-5)}, 1e-9)
}

func TestBadResiduals(t *testing.T) {
	start, same, calls := []float64{1, 2}, func(x []float64) []float64 { return x }, 0
	for want, problem := range map[string]optim.Residuals{
		"needs Start and Func":        {Start: start},
		"element 0 of Start":          {Start: []float64{math.NaN()}, Func: same},
		"returned no residuals":       {Start: start, Func: func([]float64) []float64 { return nil }},
		"1 residuals, after 2 before": {Start: start, Func: func(x []float64) []float64 { calls++; return x[:2-min(1, calls/3)] }},
		"residual 1 is not finite":    {Start: start, Func: func(x []float64) []float64 { return []float64{x[0], math.Inf(1)} }},
		"residual 0 in variable 1":    {Start: start, Func: same, Jacobian: func(dst *mat.Dense, _ []float64) { dst.Set(0, 1, math.NaN()) }},
	} {
		_, err := optim.Minimize(t.Context(), "lm", problem)
		expectError(t, err, want)
		if want == "residual 1 is not finite" && !errors.Is(err, hvp.ErrNotFinite) {
			t.Errorf("%v is not ErrNotFinite", err)
		}
	}
}

func TestAWrongJacobianIsNoConvergence(t *testing.T) {
	problem := pulse([]float64{3, 1, 0.5}, new(int))
	right := problem.Jacobian
	problem.Jacobian = func(dst *mat.Dense, p []float64) { right(dst, p); dst.Scale(-1, dst) }
	if r := minimize(t, "lm", problem); r.Stop != optim.StopStalled {
		t.Errorf("%+v", r)
	}
}
