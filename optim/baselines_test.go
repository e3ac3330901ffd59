package optim_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/optimize/functions"
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

func TestEveryConstructorGivesItsMethod(t *testing.T) {
	for name, construct := range map[string]func(*G.Node, ...optim.Option) (*optim.Solver, error){
		"guided": optim.NewGuided, "adam": optim.NewAdam, "sgd": optim.NewSGD, "hsodm": optim.NewHSODM, "rsrn": optim.NewRSRN,
		"rsgd": optim.NewRSGD, "gd": optim.NewGD, "scr": optim.NewSCR, "lbfgs": optim.NewLBFGS, "ncgd": optim.NewNCGD, "ancgd": optim.NewANCGD,
		"sncgd": optim.NewSNCGD, "pgd": optim.NewPGD, "pagd": optim.NewPAGD, "psgd": optim.NewPSGD, "lazy-tr": optim.NewLazyTR,
	} {
		_, err := construct(bowl(2, f64).Cost, optim.WithAcceptance(0.1, 2))
		expectError(t, err, "does not apply to "+name)
	}
}

// The bowl has the gradient -k and the Hessian 2k at its start.
func TestFirstStepsAreThePublishedOnes(t *testing.T) {
	k := []float64{1, 2, 3}
	norm := floats.Norm(k, 2)
	for name, c := range map[string]struct {
		opts []optim.Option
		want func(k float64, w []float64) float64
	}{
		"rsrn": {nil, func(k float64, _ []float64) float64 { return k / (2*k + math.Sqrt(norm)) }},
		"ncgd": {[]optim.Option{optim.WithLipschitz(8, 0)}, func(k float64, _ []float64) float64 { return k / 8 }},
		"scr": {[]optim.Option{optim.WithLipschitz(0, 14), optim.WithInnerTolerance(1e-12)},
			func(k float64, w []float64) float64 { return k / (2*k + 7*floats.Norm(w, 2)) }},
		"hsodm": {[]optim.Option{optim.WithDelta(0.5), optim.WithNu(0.2), optim.WithInnerTolerance(1e-12)},
			func(own float64, w []float64) float64 { return own / (2*own + 0.5 + floats.Dot(k, w)) }},
	} {
		g := bowl(3, f64)
		steps(t, solver(t, name, g, c.opts...), g.Params, 1)
		w := graphtest.Weights(g.Params...)
		expect(t, name, w, []float64{c.want(1, w), c.want(2, w), c.want(3, w)}, 1e-10)
	}
}

// The third step is checked against the BFGS update of a dense inverse.
func TestLBFGSIsBFGS(t *testing.T) {
	const n = 5
	f := functions.ExtendedRosenbrock{}
	var xs, gs []*mat.VecDense
	for count := range 4 {
		x := []float64{-1.2, 1, 0.5, 0, 2}
		if count > 0 {
			x = minimize(t, "lbfgs", optim.Func{Start: x, Value: f.Func, Gradient: f.Grad}, optim.WithMaxSteps(count)).X
		}
		g := make([]float64, n)
		f.Grad(g, x)
		xs, gs = append(xs, mat.NewVecDense(n, x)), append(gs, mat.NewVecDense(n, g))
	}
	var s, y [3]mat.VecDense
	for i := range 3 {
		s[i].SubVec(xs[i+1], xs[i])
		y[i].SubVec(gs[i+1], gs[i])
	}
	identity := mat.NewDiagDense(n, slices.Repeat([]float64{1}, n))
	var h mat.Dense
	h.Scale(mat.Dot(&s[1], &y[1])/mat.Dot(&y[1], &y[1]), identity)
	for i := range 2 {
		var v, next mat.Dense
		rho := 1 / mat.Dot(&s[i], &y[i])
		v.RankOne(identity, -rho, &y[i], &s[i])
		next.Product(v.T(), &h, &v)
		h.RankOne(&next, rho, &s[i], &s[i])
	}
	var d mat.VecDense
	d.MulVec(&h, gs[2])
	expect(t, "cosine", []float64{-mat.Dot(&d, &s[2]) / d.Norm(2) / s[2].Norm(2)}, []float64{1}, 1e-12)
}

func TestEveryFinderFindsTheLowestEigenvector(t *testing.T) {
	for _, finder := range []optim.Finder{optim.PowerFinder, optim.AcceleratedFinder, optim.StochasticFinder, optim.NEONPlus} {
		for _, lipschitz := range [][2]float64{{0, 0}, {5, 0}, {5, 4}} {
			g := saddle(40, 0, f64)
			first := steps(t, solver(t, "ncgd", g, optim.WithFinder(finder), optim.WithLipschitz(lipschitz[0], lipschitz[1])), g.Params, 1)[0]
			w, cosine := graphtest.Weights(g.Params...), 0.9999
			if finder == optim.NEONPlus {
				cosine = 0.75 // it stops at the first sign of negative curvature
			}
			if !(math.Abs(w[0]) >= cosine*floats.Norm(w, 2)) || !(first.NewLoss < 0) || first.Products != 0 {
				t.Errorf("%s with %v: %+v at %v", finder, lipschitz, first, w[:4])
			}
			if finder != optim.NEONPlus && lipschitz[1] > 0 {
				expect(t, "|λ|/ρ", []float64{first.StepNorm}, []float64{0.25}, 1e-6)
			}
		}
	}
}

func TestTheStochasticFinderSamplesRows(t *testing.T) {
	onCPUOnly(t)
	const rows = 30_000
	g := network(rows, 2, f64)
	for _, p := range g.Params {
		clear(p.Value().Data().([]float64))
	}
	first := steps(t, solver(t, "sncgd", g, batch(g)), g.Params, 1)[0]
	if !(first.NewLoss <= first.Loss/2) || first.Propagations != int64(rows*(3+first.Values)+100*2*rows/100) {
		t.Errorf("%+v", first)
	}
}

func TestComparisonMethodsIgnoreAnIncreasingTransform(t *testing.T) {
	onCPUOnly(t)
	for _, name := range []string{"cmp-ngd", "cmp-pngd", "cmp-adangd", "cmp-cutting-plane", "cmp-tr"} {
		plain, g := network(16, 1, f64), network(16, 1, f64)
		g.Add("cost = exp cost")
		for _, g := range []*graphtest.Graph{plain, g} {
			steps(t, solver(t, name, g), g.Params, 3)
		}
		expect(t, name, graphtest.Weights(g.Params...), graphtest.Weights(plain.Params...), 0)
	}
}

func TestALongStepCanBeCanceled(t *testing.T) {
	for _, name := range []string{"cmp-tr", "lazy-tr"} {
		ctx, cancel := context.WithCancel(t.Context())
		calls := 0
		r, err := optim.Minimize(ctx, name, optim.Func{Start: make([]float64, 100), Value: func(x []float64) float64 {
			calls++
			if calls == 300 {
				cancel()
			}
			return floats.Dot(x, x) + x[0]
		}})
		cancel()
		if !errors.Is(err, context.Canceled) || r.Stop != optim.StopCanceled || calls > 600 {
			t.Errorf("%s: %d calls, %+v, %v", name, calls, r.Stop, err)
		}
	}
}

func TestGonumProblems(t *testing.T) {
	wood, start := functions.Wood{}, []float64{-3, -1, -3, -1}
	hessians := 0
	counted := func(h *mat.SymDense, x []float64) { hessians++; wood.Hess(h, x) }
	for _, p := range []optimize.Problem{{Func: wood.Func}, {Func: wood.Func, Grad: wood.Grad}, {Func: wood.Func, Grad: wood.Grad, Hess: counted}} {
		for _, name := range []string{"lbfgs", "lazy-tr", "arc"} {
			r := minimize(t, name, optim.Gonum{Problem: p, Start: start})
			expect(t, name, r.X, []float64{1, 1, 1, 1}, 1e-5)
			if hessians > r.Steps {
				t.Errorf("%d Hessians in %d steps", hessians, r.Steps)
			}
		}
	}
	if hessians == 0 {
		t.Error("Hess was not used")
	}

	failure := errors.New("mine")
	for _, want := range []error{nil, failure} {
		calls := 0
		r, err := optim.Minimize(t.Context(), "tr", optim.Gonum{Start: start, Problem: optimize.Problem{Func: wood.Func, Status: func() (optimize.Status, error) {
			if calls < 3 {
				return optimize.NotTerminated, nil
			}
			return optimize.Failure, want
		}}}, optim.WithCallback(func(optim.Stats) error { calls++; return nil }))
		if r.Steps != 3 || !errors.Is(err, want) {
			t.Errorf("%+v, %v", r, err)
		}
	}
	_, err := optim.Minimize(t.Context(), "tr", optim.Gonum{Start: start})
	expectError(t, err, "Problem.Func")
}
