package subspace_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/subspace"
)

// problem is a dense quadratic with chosen eigenvalues.
type problem struct {
	space  kernels.Space
	values []float64 // ascending
	h      *mat.SymDense
	g      []float64
}

// newProblem draws eigenvectors. weights are the gradient's parts along them.
func newProblem(seed uint64, values, weights []float64) *problem {
	n, rng := len(values), rand.New(rand.NewPCG(seed, 1))
	random := mat.NewDense(n, n, nil)
	random.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, random)
	var qr mat.QR
	var q mat.Dense
	qr.Factorize(random)
	qr.QTo(&q)
	p := &problem{kernels.Space{Device: cpu.New(1), DType: kernels.Float64, N: n}, values, mat.NewSymDense(n, nil), make([]float64, n)}
	for i, value := range values {
		p.h.SymRankOne(p.h, value, q.ColView(i))
		floats.AddScaled(p.g, weights[i], mat.Col(nil, i, &q))
	}
	return p
}

func host(v kernels.Vec) []float64 {
	memory, offset := v.Memory()
	return memory.([]float64)[offset:][:v.Len()]
}

func vec(s []float64) *mat.VecDense { return mat.NewVecDense(len(s), s) }

func (p *problem) Product(dst, v kernels.Vec) error {
	vec(host(dst)).MulVec(p.h, vec(host(v)))
	return nil
}

func (p *problem) quadratic(s []float64) float64 {
	return floats.Dot(p.g, s) + mat.Inner(vec(s), p.h, vec(s))/2
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// lanczos solves on the tests' device, with the products made on the host.
func (p *problem) lanczos(m subspace.Model, tolerance float64, probe *kernels.Stream) ([]float64, subspace.Solution) {
	space, d := p.space, testdevice.Get()
	space.Device = d
	s, image := make([]float64, space.N), make([]float64, space.N)
	l := must(subspace.NewLanczos(space, space.N))
	defer l.Close()
	step, g := must(d.Alloc(space.DType, space.N)), must(d.Alloc(space.DType, space.N))
	defer space.Free(&step, &g)
	d.Copy(g, kernels.Host(p.g))
	solution := must(l.Solve(step, subspace.OperatorFunc(func(dst, v kernels.Vec) error {
		d.Copy(kernels.Host(s), v)
		defer d.Copy(dst, kernels.Host(image))
		return p.Product(kernels.Host(image), kernels.Host(s))
	}), g, m, subspace.Settings{Tolerance: tolerance, Probe: probe}))
	d.Copy(kernels.Host(s), step)
	return s, solution
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func eachProblem(t *testing.T, test func(*testing.T, *problem)) {
	for seed := range uint64(8) {
		n := 2 + 5*int(seed)
		span := func(from, to float64) []float64 { return floats.Span(make([]float64, n), from, to) }
		first := func(s []float64, v float64) []float64 { s[0] = v; return s }
		for name, spectrum := range map[string][2][]float64{
			"convex":          {span(0.5, 9), span(1, -2)},
			"ill conditioned": {floats.LogSpan(make([]float64, n), 1e-5, 10), span(1, 0.1)},
			"indefinite":      {span(-2, 5), span(1, -2)},
			"two eigenvalues": {first(span(3, 3), -1), span(1, 2)},
			"hard":            {first(span(1, 5), -3), first(span(0.01, 0.02), 0)},
			"nearly hard":     {first(span(1, 5), -3), first(span(0.01, 0.02), 1e-11)},
			"saddle":          {span(-1, 5), span(0, 0)},
			"minimum":         {span(1, 5), span(0, 0)},
		} {
			t.Run(fmt.Sprint(name, n), func(t *testing.T) { test(t, newProblem(seed, spectrum[0], spectrum[1])) })
		}
	}
}

// checkGlobal checks the conditions that characterise a global solution.
func (p *problem) checkGlobal(t *testing.T, m subspace.Model, s []float64, got subspace.Solution) {
	t.Helper()
	var residual mat.VecDense
	residual.MulVec(p.h, vec(s))
	floats.AddScaled(residual.RawVector().Data, got.Shift, s)
	near(t, "‖(H+λI)s + g‖", floats.Norm(floats.AddTo(make([]float64, len(s)), residual.RawVector().Data, p.g), 2), 0, 1e-8)
	if !(got.Shift >= max(0, -p.values[0])-1e-9) {
		t.Errorf("λ = %v leaves H+λI indefinite", got.Shift)
	}
	norm, value := floats.Norm(s, 2), p.quadratic(s)
	switch m := m.(type) {
	case subspace.TrustRegion:
		near(t, "λ(Δ-‖s‖)", got.Shift*(m.Radius-norm), 0, 1e-9)
		near(t, "excess length", max(0, norm-m.Radius), 0, 1e-12)
	case subspace.Cubic:
		near(t, "λ", got.Shift, m.Sigma*norm, 1e-9)
		value += m.Sigma * norm * norm * norm / 3
	}
	near(t, "Decrease", got.Decrease, -value, 1e-8*max(1, -value))
	near(t, "Norm", got.Norm, norm, 1e-10)
	near(t, "Slope", got.Slope, floats.Dot(p.g, s), 1e-9)
}

var models = []subspace.Model{subspace.TrustRegion{Radius: 0.1}, subspace.TrustRegion{Radius: 30}, subspace.Cubic{Sigma: 0.05}, subspace.Cubic{Sigma: 20}}

func TestLanczosFindsGlobalSolutions(t *testing.T) {
	eachProblem(t, func(t *testing.T, p *problem) {
		for _, m := range models {
			s, got := p.lanczos(m, 1e-12, &kernels.Stream{Seed: 5})
			p.checkGlobal(t, m, s, got)
		}
	})
}

// Dense is checked on matrices with a diagonal of ±1, where its norm is the
// Euclidean one, and then with the variables in wildly different units.
func TestDenseFindsGlobalSolutionsInAnyUnits(t *testing.T) {
	for _, g := range [][]float64{{1, 2, -1}, {0, 0.1, 0.1}, {0, 0, 0}} {
		p := newProblem(1, []float64{-1, 0.5, 1.5}, make([]float64, 3))
		p.h, p.g = mat.NewSymDense(3, []float64{-1, 0, 0, 0, 1, 0.5, 0, 0.5, 1}), g
		for _, units := range [][]float64{{1, 1, 1}, {1e-8, 1e5, 3}} {
			scaled := &problem{p.space, nil, mat.NewSymDense(3, nil), floats.MulTo(make([]float64, 3), g, units)}
			for k := range 9 {
				scaled.h.SetSym(k/3, k%3, p.h.At(k/3, k%3)*units[k/3]*units[k%3])
			}
			for _, m := range models {
				d, s := must(subspace.NewDense(p.space)), make([]float64, 3)
				if err := d.Form(scaled, kernels.Host(scaled.g)); err != nil {
					t.Fatal(err)
				}
				got := must(d.Solve(kernels.Host(s), m))
				p.checkGlobal(t, m, floats.MulTo(s, s, units), got)
			}
		}
	}
}

func TestHomogenizedMatchesTheDenseEigenvector(t *testing.T) {
	eachProblem(t, func(t *testing.T, p *problem) {
		for _, m := range []subspace.Homogenized{{Delta: 1e-3, Nu: 0.1}, {Delta: 2, Nu: 1e-3}, {Nu: 0.45}} {
			n := p.space.N
			bordered := p.h.GrowSym(1).(*mat.SymDense)
			for i, g := range p.g {
				bordered.SetSym(i, n, g)
			}
			bordered.SetSym(n, n, -m.Delta)
			var eig mat.EigenSym
			var vectors mat.Dense
			eig.Factorize(bordered, true)
			eig.VectorsTo(&vectors)
			want := mat.Col(nil, 0, &vectors)
			want, last := want[:n], want[n]

			probe := &kernels.Stream{}
			if !strings.Contains(t.Name(), "hard") && !strings.Contains(t.Name(), "saddle") {
				probe = nil // so that a GPU solves the eigenproblem itself
			}
			s, got := p.lanczos(m, 1e-12, probe)
			if math.Abs(last) > m.Nu {
				floats.Scale(1/last, want)
			} else if floats.Dot(want, s) < 0 {
				floats.Scale(-1, want)
			}
			near(t, "distance from the dense step", floats.Distance(s, want, 2), 0, 1e-8)
			near(t, "ascent", max(0, floats.Dot(s, p.g)), 0, 1e-15)
			if got.Norm > 0 {
				near(t, "eigenvalue", -got.Shift, eig.Values(nil)[0], 1e-10)
			}
		}
	})
}

func TestSingularMatrixWithATinyGradient(t *testing.T) {
	for _, size := range []float64{1e-8, 1e-14, 1e-100} {
		weights := []float64{0, 0, 0, size, 2 * size, 4 * size}
		p := newProblem(3, []float64{0, 0, 0, 1, 2, 4}, weights)
		for _, m := range []subspace.Model{subspace.Homogenized{Nu: 0.1}, subspace.TrustRegion{Radius: 1}} {
			for _, probe := range []*kernels.Stream{nil, {}} {
				s, _ := p.lanczos(m, 1e-12, probe)
				near(t, "the pseudo-inverse step's norm", floats.Norm(s, 2)/size, math.Sqrt(3), 1e-6)
				near(t, "its slope", floats.Dot(s, p.g)/size/size, -7, 1e-6)
			}
		}
	}
}

func TestLowest(t *testing.T) {
	eachProblem(t, func(t *testing.T, p *problem) {
		u := make([]float64, p.space.N)
		pair := must(must(subspace.NewLanczos(p.space, 100)).Lowest(kernels.Host(u), p, kernels.Stream{}, 1e-9))
		near(t, "eigenvalue", pair.Value, p.values[0], 1e-10)
		near(t, "norm", floats.Norm(u, 2), 1, 1e-12)
		var r mat.VecDense
		r.MulVec(p.h, vec(u))
		r.AddScaledVec(&r, -pair.Value, vec(u))
		near(t, "residual", pair.Residual, r.Norm(2), 1e-12)
		if p.values[1] == 3 && p.values[p.space.N-1] == 3 && pair.Products > 3 {
			t.Errorf("%d products for two distinct eigenvalues", pair.Products)
		}
	})
}

func TestResidualStopsTheIterationEarly(t *testing.T) {
	p := newProblem(1, floats.Span(make([]float64, 80), 1, 4), floats.Span(make([]float64, 80), 1, 2))
	if _, got := p.lanczos(subspace.TrustRegion{Radius: 100}, 1e-3, nil); got.Products > 8 {
		t.Errorf("%d products, where the Chebyshev bound is 8", got.Products)
	}
}

func TestSteihaugAndThePoints(t *testing.T) {
	eachProblem(t, func(t *testing.T, p *problem) {
		for _, radius := range []float64{1e-3, 1, 1e7} {
			m, g, s := subspace.TrustRegion{Radius: radius}, kernels.Host(p.g), make([]float64, p.space.N)
			slack := 1e-7 * max(1, radius*radius)
			_, best := p.lanczos(m, 1e-12, &kernels.Stream{})

			cauchy := must(subspace.CauchyPoint(p.space, kernels.Host(s), p, g, m))
			norm, length := floats.Norm(p.g, 2), radius
			if bend := mat.Inner(vec(p.g), p.h, vec(p.g)); bend > 0 || norm == 0 {
				length = min(radius, norm*norm*norm/max(bend, 1e-300))
			}
			near(t, "Cauchy slope", floats.Dot(s, p.g), -length*norm, 1e-9*max(1, length))

			got := must(must(subspace.NewSteihaug(p.space, 5000)).Solve(kernels.Host(s), p, g, m, 1e-12))
			near(t, "Steihaug's decrease", got.Decrease, -p.quadratic(s), slack)
			if !(got.Decrease >= cauchy.Decrease-slack) || !(floats.Norm(s, 2) <= radius*(1+1e-12)) {
				t.Errorf("Steihaug gives %+v, the Cauchy point %+v", got, cauchy)
			}
			if p.values[0] > 0 && !best.Limited && best.Shift == 0 {
				var newton mat.VecDense
				if err := newton.SolveVec(p.h, vec(p.g)); err != nil {
					t.Fatal(err)
				}
				newton.AddVec(&newton, vec(s))
				near(t, "distance from Newton's step", newton.Norm(2), 0, 1e-8*max(1, got.Norm))
			}

			pair := must(must(subspace.NewLanczos(p.space, 100)).Lowest(kernels.Host(s), p, kernels.Stream{}, 1e-9))
			eigen := must(subspace.EigenPoint(p.space, kernels.Host(s), kernels.Host(s), pair.Value, g, m))
			near(t, "the eigen point's decrease", eigen.Decrease, -p.quadratic(s), slack)
			if !(eigen.Decrease >= -pair.Value*radius*radius/2-slack) || !(eigen.Decrease <= best.Decrease+slack) {
				t.Errorf("the eigen point gives %+v, the solution %+v", eigen, best)
			}
		}
	})
}

func TestSketch(t *testing.T) {
	const s, n = 40, 5000
	space, stream := kernels.Space{Device: cpu.New(2), DType: kernels.Float64, N: n}, kernels.Stream{Seed: 3, Step: 4}
	p := mat.NewDense(s, n, nil)
	space.Device.Gaussian(kernels.Host(p.RawMatrix().Data), n, stream, 0, 0)
	p.Scale(1/math.Sqrt(s), p)
	y, diagonal := floats.Span(make([]float64, s), -1, 2), floats.Span(make([]float64, n), 0, 1)
	var lifted, want mat.VecDense
	lifted.MulVec(p.T(), vec(y))
	lifted.MulElemVec(&lifted, vec(diagonal))
	want.MulVec(p, &lifted)

	h := subspace.OperatorFunc(func(dst, v kernels.Vec) error {
		floats.MulTo(host(dst), host(v), diagonal)
		return nil
	})
	for _, budget := range []int64{0, 8 * s * n} {
		sketch, got := must(subspace.NewSketch(space, s, budget)), make([]float64, s)
		sketch.Draw(stream)
		if err := sketch.Restrict(h).Product(kernels.Host(got), kernels.Host(y)); err != nil {
			t.Fatal(err)
		}
		near(t, fmt.Sprint("error in PHPᵀy with budget ", budget), floats.Distance(got, want.RawVector().Data, 2), 0, 1e-10)
	}
}

func TestFaultsAreErrors(t *testing.T) {
	p := newProblem(1, []float64{1, 2}, []float64{1, 1})
	step, g, region := kernels.Host(make([]float64, 2)), kernels.Host(p.g), subspace.TrustRegion{Radius: 1}
	l := must(subspace.NewLanczos(p.space, 2))
	for _, m := range []subspace.Model{subspace.TrustRegion{}, subspace.Cubic{Sigma: math.NaN()}, subspace.Homogenized{Delta: -1}} {
		if _, err := l.Solve(step, p, g, m, subspace.Settings{}); err == nil {
			t.Errorf("accepted %#v", m)
		}
	}
	if _, err := l.Solve(step.Slice(0, 1), p, g, region, subspace.Settings{}); err == nil {
		t.Error("accepted a short vector")
	}
	p.h.SetSym(0, 1, math.NaN())
	_, lanczos := l.Solve(step, p, g, region, subspace.Settings{})
	_, steihaug := must(subspace.NewSteihaug(p.space, 9)).Solve(step, p, g, region, 0)
	for i, err := range []error{lanczos, steihaug, must(subspace.NewDense(p.space)).Form(p, g)} {
		if !errors.Is(err, subspace.ErrNotFinite) {
			t.Errorf("solver %d on NaN: %v", i, err)
		}
	}
}
