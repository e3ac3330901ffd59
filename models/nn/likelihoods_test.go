package nn_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/models/nn"
)

func TestFunctionsOfLikelihoodsAndTheirDerivatives(t *testing.T) {
	lgamma := func(x float64) float64 { y, _ := math.Lgamma(x); return y }
	number := func(x *G.Node, v float64) *G.Node { return G.NewConstant(graphtest.Value(x.Dtype(), nil, v)) }
	points := []float64{-7.3, -2.5, -0.4, 0.05, 0.6, 1, 3.7, 45}
	for name, c := range map[string]struct {
		node func(x *G.Node) (*G.Node, error)
		want func(x float64) float64
	}{
		"Erf":        {nn.Erf, math.Erf},
		"Lgamma":     {nn.Lgamma, lgamma},
		"Atan2 of y": {func(y *G.Node) (*G.Node, error) { return nn.Atan2(y, number(y, -2)) }, func(y float64) float64 { return math.Atan2(y, -2) }},
		"Atan2 of x": {func(x *G.Node) (*G.Node, error) { return nn.Atan2(number(x, -0.7), x) }, func(x float64) float64 { return math.Atan2(-0.7, x) }},
		"Huber": {func(r *G.Node) (*G.Node, error) { return nn.Huber(r, 2) }, func(r float64) float64 {
			inside := min(math.Abs(r), 2)
			return inside * (math.Abs(r) - inside/2)
		}},
		"SoftL1": {func(r *G.Node) (*G.Node, error) { return nn.SoftL1(r, 2) }, func(r float64) float64 { return 4 * (math.Hypot(1, r/2) - 1) }},
		"Cauchy": {func(r *G.Node) (*G.Node, error) { return nn.Cauchy(r, 2) }, func(r float64) float64 { return 2 * math.Log1p(r*r/4) }},
		"Where, with NaN in the other branch": {func(x *G.Node) (*G.Node, error) {
			return nn.Where(must(G.Gt(x, number(x, 0), true)), must(G.Sqrt(x)), must(G.Log(must(G.Neg(x)))))
		}, func(x float64) float64 {
			if x > 0 {
				return math.Sqrt(x)
			}
			return math.Log(-x)
		}},
	} {
		for dtype, tolerance := range map[tensor.Dtype]float64{tensor.Float64: 1e-5, tensor.Float32: 1e-3} {
			x := newModel(dtype).input("x", graphtest.Value(dtype, []int{len(points)}, points...))
			y := must(c.node(x))
			p, direction := compile(t, must(G.Sum(y)), G.Nodes{x}), wave("x direction", len(points))
			_, slopes := p.gradient(nil)
			values, products := evaluate(y), p.product(hvp.Hessian)
			for i, at := range points {
				step := 5e-4 * min(1, math.Abs(at))
				slope := fd.Derivative(c.want, at, &fd.Settings{Formula: fd.Central, Step: step})
				curvature := fd.Derivative(c.want, at, &fd.Settings{Formula: fd.Central2nd, Step: step})
				// The 1 makes the tolerance absolute for small results.
				near(t, name, []float64{values[i], 1}, []float64{c.want(at), 1}, 10*tolerance*tolerance)
				near(t, name+"'s derivatives", []float64{slopes[i], products[i], 1}, []float64{slope, direction[i] * curvature, 1}, tolerance)
			}
		}
	}
}

func TestBadArgumentsOfLikelihoods(t *testing.T) {
	m := newModel(tensor.Float32)
	x := m.floats("x", 4, 3)
	failure := func(_ *G.Node, err error) error { return err }
	for want, err := range map[string]error{
		"Huber: the scale 0":          failure(nn.Huber(x, 0)),
		"Cauchy: the scale NaN":       failure(nn.Cauchy(x, math.NaN())),
		"Erf: an argument is nil":     failure(nn.Erf(nil)),
		"Atan2: the shapes":           failure(nn.Atan2(x, m.floats("y", 5))),
		"Where: its arguments have":   failure(nn.Where(x, x, G.NewConstant(1.0))),
		"Lgamma: an argument has ele": failure(nn.Lgamma(m.ids())),
	} {
		expectError(t, err, want)
	}
}
