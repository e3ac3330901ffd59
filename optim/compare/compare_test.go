package compare_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/optim/compare"
)

var methods = []compare.Method{compare.NGD, compare.PNGD, compare.AdaNGD, compare.CuttingPlane, compare.TrustRegion}

func by(f func([]float64) float64) compare.Better {
	return func(a, b []float64) (bool, error) { return f(a) < f(b), nil }
}

// valley is convex, and least at 3, -3, 3, …
func valley(x []float64) (f float64) {
	last := 0.0
	for i, v := range x {
		d := v - float64(3-6*(i%2))
		f, last = f+math.Hypot(1, d)+(d-last)*(d-last), d
	}
	return f
}

func ExampleMinimize() {
	// A taster who likes two spoons of sugar and one of lemon.
	dislike := func(x []float64) float64 { return math.Hypot(x[0]-2, x[1]-1) }
	taste := func(a, b []float64) (bool, error) { return dislike(a) < dislike(b), nil }

	r, err := compare.Minimize(context.Background(), compare.NGD, []float64{0, 0}, taste, compare.Options{Budget: 60, Resolution: 0.05})
	fmt.Printf("%.1f %v\n", r.Best, err)
	// Output: [2.0 1.0] <nil>
}

func TestFindsTheMinimum(t *testing.T) {
	for _, m := range methods {
		for _, n := range []int{1, 2, 6} {
			r, err := compare.Minimize(t.Context(), m, make([]float64, n), by(valley), compare.Options{})
			if err != nil || r.Stop != compare.StopConverged || !(valley(r.Best)-float64(n) <= 1e-7) {
				t.Errorf("%s in %d dimensions: %+v, %v", m, n, r, err)
			}
		}
	}
}

func TestAnIncreasingTransformChangesNoIterate(t *testing.T) {
	for _, m := range methods {
		run := func(transform func(float64) float64) (path []float64) {
			_, err := compare.Minimize(t.Context(), m, make([]float64, 5), by(func(x []float64) float64 { return transform(valley(x)) }), compare.Options{
				MaxSteps: map[bool]int{true: 2, false: 20}[m == compare.TrustRegion],
				Callback: func(r compare.Result) error { path = append(path, append(r.Best, float64(r.Queries))...); return nil },
			})
			if err != nil {
				t.Fatal(err)
			}
			return path
		}
		want := run(func(f float64) float64 { return f })
		for _, transform := range []func(float64) float64{math.Exp, func(f float64) float64 { return f*f*f + math.Floor(f) }} {
			if len(want) == 0 || !slices.Equal(run(transform), want) {
				t.Errorf("%s: the iterates differ", m)
			}
		}
	}
}

func TestLeavesAnExactSaddle(t *testing.T) {
	saddle := func(x []float64) float64 { return 2*floats.Dot(x, x) - 2.5*x[3]*x[3] + math.Pow(x[3], 4)/4 }
	for m, want := range map[compare.Method]float64{compare.NGD: 0, compare.PNGD: -0.25, compare.TrustRegion: -0.25} {
		r, err := compare.Minimize(t.Context(), m, make([]float64, 12), by(saddle), compare.Options{})
		if err != nil || !(math.Abs(saddle(r.Best)-want) <= 1e-9) {
			t.Errorf("%s: %v at %+v, %v", m, saddle(r.Best), r, err)
		}
	}
}

func TestAFixedRadiusIsKept(t *testing.T) {
	for _, m := range methods {
		opts := compare.Options{Radius: 0.5, FixedRadius: true, MaxSteps: 1}
		if m == compare.AdaNGD || m == compare.CuttingPlane {
			opts.MaxSteps = 300
		}
		r, err := compare.Minimize(t.Context(), m, []float64{0, 0}, by(valley), opts)
		if d := floats.Norm(r.Best, 2); err != nil || !(d <= 0.5+1e-12) || !(d >= 0.499) {
			t.Errorf("%s: %+v, %v", m, r, err)
		}
	}
}

func TestEveryInterruptionKeepsTheBestPoint(t *testing.T) {
	broken := errors.New("the taster left")
	for _, m := range methods {
		last := valley([]float64{0, 0})
		for limit := 1; limit < 3000; limit += 1 + limit/4 {
			spent, err := compare.Minimize(t.Context(), m, []float64{0, 0}, by(valley), compare.Options{Budget: limit})
			if spent.Stop == compare.StopConverged {
				break
			}
			if err != nil || spent.Stop != compare.StopBudget || spent.Queries != limit || !(valley(spent.Best) <= last) {
				t.Fatalf("%s with a budget of %d: %+v, %v", m, limit, spent, err)
			}
			last = valley(spent.Best)

			for _, want := range []error{context.Canceled, broken} {
				ctx, cancel := context.WithCancel(t.Context())
				calls := 0
				r, err := compare.Minimize(ctx, m, []float64{0, 0}, func(a, b []float64) (bool, error) {
					calls++
					if calls > limit {
						return true, broken
					} else if calls == limit && !errors.Is(want, broken) {
						cancel()
					}
					defer clear(a) // the arguments are copies
					return valley(a) < valley(b), nil
				}, compare.Options{})
				cancel()
				if !errors.Is(err, want) || r.Queries != calls || !slices.Equal(r.Best, spent.Best) {
					t.Fatalf("%s after %d queries: %+v, %v", m, limit, r, err)
				}
			}
		}
		if !(last <= 3) {
			t.Errorf("%s got only to %v", m, last)
		}
	}
}

func TestBadArgumentsAskNothing(t *testing.T) {
	for _, c := range []struct {
		method compare.Method
		start  []float64
		opts   compare.Options
		want   string
	}{
		{compare.TrustRegion, make([]float64, 101), compare.Options{}, "limit of 100"},
		{compare.CuttingPlane, make([]float64, 1e6), compare.Options{}, "limit of 500"},
		{compare.NGD, nil, compare.Options{}, "not 0"},
		{"simplex", []float64{1}, compare.Options{}, "choose from"},
		{compare.NGD, []float64{1, math.NaN()}, compare.Options{}, "element 1"},
		{compare.NGD, []float64{1}, compare.Options{Budget: -1}, "negative"},
		{compare.NGD, []float64{1}, compare.Options{FixedRadius: true}, "Radius"},
		{compare.NGD, []float64{1}, compare.Options{Resolution: math.NaN()}, "Resolution"},
	} {
		r, err := compare.Minimize(t.Context(), c.method, c.start, by(valley), c.opts)
		if err == nil || !strings.Contains(err.Error(), c.want) || r.Queries != 0 {
			t.Errorf("%d queries, and error %v does not mention %q", r.Queries, err, c.want)
		}
	}
}

func TestNoMethodStopsWhileASmallVariableIsWrong(t *testing.T) {
	f := func(x []float64) float64 {
		a, b := x[0]/1e7-1, x[1]/1e-7-1
		return a*a + b*b
	}
	for _, m := range methods {
		r, err := compare.Minimize(t.Context(), m, []float64{3e7, 3e-7}, by(f), compare.Options{MaxSteps: 3000})
		if err != nil || r.Stop == compare.StopConverged && !(f(r.Best) <= 1e-9) {
			t.Errorf("%s: %+v, %v", m, r, err)
		}
	}
}
