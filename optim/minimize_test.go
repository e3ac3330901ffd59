package optim_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/optimize/functions"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// These have no Hessian, so products are differences of gradients.
func TestGonumsTestFunctions(t *testing.T) {
	type function interface {
		Func([]float64) float64
		Grad(g, x []float64)
		Minima() []functions.Minimum
	}
	eachNewton(t, func(t *testing.T, name string) {
		for _, c := range []struct {
			function
			start  []float64
			scaled bool // badly
		}{
			{functions.Beale{}, []float64{1, 1}, false},
			{functions.Wood{}, []float64{-3, -1, -3, -1}, false},
			{functions.HelicalValley{}, []float64{-1, 0, 0}, false},
			{functions.BrownAndDennis{}, []float64{25, 5, -5, -1}, false},
			{functions.ExtendedRosenbrock{}, []float64{-1.2, 1}, false},
			{functions.BrownBadlyScaled{}, []float64{1, 1}, true},
			{functions.PowellBadlyScaled{}, []float64{0, 1}, true},
		} {
			if c.scaled && slices.Contains([]string{"rshtr", "hsodm", "scr"}, name) {
				continue
			}
			start := slices.Clone(c.start)
			r, want := minimize(t, name, optim.Func{Start: start, Value: c.Func, Gradient: c.Grad}), c.Minima()[0]
			for i, x := range want.X {
				if r.Stop != optim.StopConverged || !(math.Abs(r.X[i]-x) <= 1e-8*math.Abs(x)+1e-13) || !slices.Equal(start, c.start) {
					t.Fatalf("%T: %+v, want %v", c.function, r, want.X)
				}
			}
		}
	})
}

func TestResultSaysWhyItStopped(t *testing.T) {
	failure := errors.New("mine")
	ctx, cancel := context.WithCancel(t.Context())
	atStep2 := func(f func() error) optim.Option {
		return optim.WithCallback(func(s optim.Stats) error {
			if s.Step == 2 {
				return f()
			}
			return nil
		})
	}
	for _, c := range []struct {
		opt   optim.Option
		stop  optim.Stop
		steps int
		err   error
	}{
		{optim.WithMaxSteps(3), optim.StopSteps, 3, nil},
		{optim.WithTargetLoss(1e9), optim.StopTargetLoss, 1, nil},
		{optim.WithTimeLimit(time.Nanosecond), optim.StopTimeLimit, 1, nil},
		{atStep2(func() error { return optim.ErrStop }), optim.StopCallback, 2, nil},
		{atStep2(func() error { return failure }), optim.StopError, 2, failure},
		{atStep2(func() error { cancel(); return nil }), optim.StopCanceled, 2, context.Canceled},
	} {
		g, twin := network(64, 5, f64), network(64, 5, f64)
		r, err := optim.Minimize(ctx, "tr", graph(g), onDevice([]optim.Option{c.opt})...)
		last := steps(t, solver(t, "tr", twin), twin.Params, c.steps)[c.steps-1]
		if r.Stop != c.stop || r.Steps != c.steps || !errors.Is(err, c.err) || r.Loss != last.NewLoss || r.Propagations != last.Propagations {
			t.Errorf("%+v, %v; want %s after %+v", r, err, c.stop, last)
		}
		expect(t, "weights", graphtest.Weights(g.Params...), graphtest.Weights(twin.Params...), 0)
	}
}

func TestBadFuncs(t *testing.T) {
	square, slope := func(x []float64) float64 { return x[0] * x[0] }, func(g, x []float64) { g[0] = 2 * x[0] }
	one := []float64{1}
	for want, f := range map[string]optim.Func{
		"needs Start, Value and Gradient": {Start: one, Value: square},
		"element 0 of Start":              {Start: []float64{math.NaN()}, Value: square, Gradient: slope},
		"Value returned NaN":              {Start: one, Value: func([]float64) float64 { return math.NaN() }, Gradient: slope},
		"result of Gradient":              {Start: one, Value: square, Gradient: func(g, _ []float64) { g[0] = math.Inf(1) }},
		"Hessian product":                 {Start: one, Value: square, Gradient: slope, HessianProduct: func(dst, _, _ []float64) { dst[0] = math.NaN() }},
	} {
		_, err := optim.Minimize(t.Context(), "tr", f)
		expectError(t, err, want)
	}
	eachOnFuncs(t, func(t *testing.T, name string) {
		uphill := optim.Func{Start: one, Value: square, Gradient: func(g, x []float64) { g[0] = 2*x[0] - 5 }}
		if r := minimize(t, name, uphill); name != "lazy-tr" && (r.Stop != optim.StopStalled || !(math.Abs(r.X[0]-1) <= 1e-15)) {
			t.Errorf("with a wrong gradient: %+v", r)
		}
	})
}
