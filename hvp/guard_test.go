package hvp_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/diff/fd"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
)

// In each the chain rule meets 0·∞ at the first x, where the cost is constant in w.
func TestDerivativesThatExistAreFinite(t *testing.T) {
	for lines, c := range map[string]struct {
		x    float64
		want func(w, x float64) float64
	}{
		"f = pow x w":                                        {0, func(w, x float64) float64 { return math.Pow(x, w) }},
		"a = div x w; f = pow a w":                           {0, func(w, x float64) float64 { return math.Pow(x/w, w) }},
		"a = mul x w; f = sqrt a":                            {0, func(w, x float64) float64 { return math.Sqrt(x * w) }},
		"a = log x; a = mul a w; f = exp a":                  {0, func(w, x float64) float64 { return math.Pow(x, w) }},
		"a = log x; a = mul a w; f = sigmoid a":              {0, func(w, x float64) float64 { return 1 / (1 + math.Pow(x, -w)) }},
		"a = div w x; a = pow a w; a = add a o; f = div o a": {0, func(w, x float64) float64 { return 1 / (1 + math.Pow(w/x, w)) }},
		"a = mul w x; a = exp a; a = add a o; f = div w a":   {5000, func(w, x float64) float64 { return w / (1 + math.Exp(w*x)) }},
		"a = mul w x; a = exp a; a = neg a; f = exp a":       {5000, func(w, x float64) float64 { return math.Exp(-math.Exp(w * x)) }},
	} {
		g := graphtest.Parse("o = const 1; "+lines+"; r = sub f o; s = square r; cost = sum s", leaf("w", nil, 0.7), leaf("x", []int{2}, c.x, 1.5)).Build(f64)
		h, cost := load(t, g), func(w float64) float64 { return math.Pow(c.want(w, c.x)-1, 2) + math.Pow(c.want(w, 1.5)-1, 2) }
		model := fd.Derivative(func(w float64) float64 { return c.want(w, 1.5) }, 0.7, &fd.Settings{Formula: fd.Central})
		expect(t, lines+": gradient", h.gradient(h.point, nil), []float64{fd.Derivative(cost, 0.7, &fd.Settings{Formula: fd.Central})}, 1e-7)
		expect(t, lines+": Hessian", h.product(hvp.Hessian, []float64{1}, nil), []float64{fd.Derivative(cost, 0.7, &fd.Settings{Formula: fd.Central2nd})}, 1e-5)
		expect(t, lines+": Gauss-Newton", h.product(hvp.GaussNewton, []float64{1}, nil), []float64{2 * model * model}, 1e-7)
	}
}
