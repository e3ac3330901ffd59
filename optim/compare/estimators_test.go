package compare

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// cubic is gᵀx + ½xᵀHx + ρ·Σx³/6, which has the gradient g and the Hessian H at 0.
type cubic struct {
	g   []float64
	h   *mat.SymDense
	rho float64
}

func randomQuadratic(rng *rand.Rand, n int) cubic {
	c := cubic{g: randomUnit(rng, n), h: mat.NewSymDense(n, nil)}
	for i := range n {
		for j := range i + 1 {
			c.h.SetSym(i, j, rng.NormFloat64())
		}
	}
	return c
}

func (c cubic) times(v []float64) []float64 {
	var product mat.VecDense
	product.MulVec(c.h, mat.NewVecDense(len(v), v))
	return product.RawVector().Data
}

func (c cubic) value(x []float64) float64 {
	f := floats.Dot(c.g, x) + floats.Dot(x, c.times(x))/2
	for _, v := range x {
		f += c.rho * v * v * v / 6
	}
	return f
}

func (c cubic) origin() []float64 { return make([]float64, len(c.g)) }

func oracle(t *testing.T, f func([]float64) float64) *Oracle {
	o, err := NewOracle(t.Context(), func(a, b []float64) (bool, error) { return f(a) < f(b), nil }, Options{})
	if err != nil {
		t.Fatal(err)
	}
	return o
}

func near(t *testing.T, what string, got, want []float64, err error, accuracy float64) {
	t.Helper()
	want = scaled(1, want)
	normalize(want)
	if err != nil || !(floats.Distance(got, want, 2) <= accuracy) {
		t.Errorf("%s: got %.5f, want %.5f within %v: %v", what, got, want, accuracy, err)
	}
}

// errorOfHessian returns the larger of the matrix's error and the ratio's.
func (c cubic) errorOfHessian(t *testing.T, accuracy float64) float64 {
	t.Helper()
	got, ratio, err := oracle(t, c.value).Hessian(c.origin(), accuracy)
	if err != nil {
		t.Fatal(err)
	}
	_, norm := dominant(c.h)
	var difference mat.SymDense
	difference.ScaleSym(-1/norm, c.h)
	difference.AddSym(&difference, got)
	_, distance := dominant(&difference)
	return max(distance, math.Abs(ratio/norm*floats.Norm(c.g, 2)-1))
}

func TestEstimatorsMeetTheirAccuracy(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for trial := range 60 {
		n, accuracy := 2+trial%7, []float64{0.1, 1e-2, 1e-4}[trial%3]
		c, v := randomQuadratic(rng, n), randomUnit(rng, n)
		floats.Scale([]float64{1e-3, 0.1, 1, 10}[trial%4], c.g)
		o := oracle(t, c.value)
		product, err := o.HessianProduct(c.origin(), v, accuracy)
		near(t, "product", product, c.times(v), err, accuracy)
		if e := c.errorOfHessian(t, accuracy); !(e <= accuracy) {
			t.Errorf("trial %d: the Hessian's error is %v, over %v", trial, e, accuracy)
		}

		c.rho = 5
		o = oracle(t, c.value)
		g, err := o.Gradient(c.origin(), accuracy)
		near(t, "gradient", g, c.g, err, accuracy)
		if want := 2*n - 1 + (n-1)*int(math.Ceil(math.Log2(math.Sqrt(float64(n))/accuracy))); o.Queries() != want {
			t.Errorf("%d queries, want %d", o.Queries(), want)
		}
		if falls, err := o.Preference(c.origin(), v); err != nil || falls != (floats.Dot(c.g, v) < 0) {
			t.Errorf("the preference is %v: %v", falls, err)
		}
	}
}

func TestDegenerateHessians(t *testing.T) {
	for name, c := range map[string]cubic{
		"zero columns":      {g: []float64{1, 2, 3}, h: mat.NewSymDense(3, []float64{0, 0, 0, 0, 0, 0, 0, 0, 2})},
		"parallel columns":  {g: []float64{1, 0, 1}, h: mat.NewSymDense(3, []float64{1, 2, -1, 2, 4, -2, -1, -2, 1})},
		"g is eigenvector":  {g: []float64{0.1, 0, 0}, h: mat.NewSymDense(3, []float64{5, 0, 0, 0, -1, 0, 0, 0, 2})},
		"a tiny column":     {g: []float64{1, 1, 1}, h: mat.NewSymDense(3, []float64{1e-9, 0, 0, 0, 3, 1, 0, 1, -2})},
		"g in a null space": {g: []float64{0, 1, 0}, h: mat.NewSymDense(3, []float64{1, 0, 0, 0, 0, 0, 0, 0, 1})},
	} {
		if e := c.errorOfHessian(t, 1e-3); !(e <= 1e-3) {
			t.Errorf("%s: the error is %v", name, e)
		}
		for _, v := range [][]float64{{1, 0, 0}, {0, 1, 0}} {
			want := c.times(v)
			if floats.Norm(want, 2) < 1e-6 {
				clear(want)
			}
			got, err := oracle(t, c.value).HessianProduct(c.origin(), v, 1e-3)
			near(t, name, got, want, err, 1e-3)
		}
	}
	ridge := func(x []float64) float64 { return math.Exp(x[0] + 2*x[1]) }
	if _, _, err := oracle(t, ridge).Hessian([]float64{0, 0}, 1e-3); !errors.Is(err, ErrUndetermined) {
		t.Errorf("on parallel level sets: %v", err)
	}
}

// The error beyond a quadratic is about ρ‖g‖/‖H‖², whatever accuracy is asked for.
func TestThirdDerivativesBiasTheHessian(t *testing.T) {
	c := cubic{h: mat.NewSymDense(3, []float64{2, 1, 0, 1, -1, 0, 0, 0, 1}), rho: 1}
	for _, slope := range []float64{1, 1e-2, 1e-4} {
		c.g = []float64{0.6 * slope, 0, 0.8 * slope}
		if e := c.errorOfHessian(t, 1e-6); !(e <= slope) || !(e >= slope/1000) {
			t.Errorf("at ‖g‖ = %v the error is %v", slope, e)
		}
	}
}

func TestQueriesGrowAsStated(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for _, n := range []int{8, 16, 32} {
		c, unit := randomQuadratic(rng, n), float64(n)*math.Log2(float64(n)/0.01)
		product, matrix := oracle(t, c.value), oracle(t, c.value)
		_, err := product.HessianProduct(c.origin(), c.g, 0.01)
		_, _, err2 := matrix.Hessian(c.origin(), 0.01)
		if errors.Join(err, err2) != nil || float64(product.Queries()) > 15*unit || float64(matrix.Queries()) > 7*float64(n)*unit {
			t.Errorf("n = %d: %d and %d queries, in units of %v", n, product.Queries(), matrix.Queries(), unit)
		}
	}
}

func TestBothFindersFindTheLowestEigenvector(t *testing.T) {
	const n = 10
	rng := rand.New(rand.NewPCG(5, 6))
	c := cubic{g: make([]float64, n), h: mat.NewSymDense(n, nil), rho: 0.1}
	u := randomUnit(rng, n)
	for i := range n {
		c.h.SetSym(i, i, 1+float64(i)/n)
	}
	c.h.SymRankOne(c.h, -2.5, mat.NewVecDense(n, u))
	small, err := oracle(t, c.value).curvatureOnSphere(c.origin(), rng)
	c.g = randomUnit(rng, n)
	large, err2 := oracle(t, c.value).curvatureByProducts(c.origin(), rng)
	var eigen mat.EigenSym
	eigen.Factorize(c.h, false)
	for _, v := range [][]float64{small, large} {
		if lowest := eigen.Values(nil)[0]; errors.Join(err, err2) != nil || !(floats.Dot(v, c.times(v)) <= 0.95*lowest) {
			t.Errorf("the curvature is %v, and the lowest %v", floats.Dot(v, c.times(v)), lowest)
		}
	}
}
