package optim_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

func uncertainty(t *testing.T, fit optim.Graph, opts ...optim.Option) optim.Uncertainty {
	t.Helper()
	u, err := optim.Covariance(t.Context(), fit, onDevice(opts)...)
	check(t, err)
	return u
}

// textbook returns s²·(JᵀJ)⁻¹ by gonum's dense routines.
func textbook(t *testing.T, j *mat.Dense, residuals []float64) *mat.Dense {
	m, n := j.Dims()
	var inverse mat.Dense
	inverse.Mul(j.T(), j)
	check(t, inverse.Inverse(&inverse))
	inverse.Scale(floats.Dot(residuals, residuals)/float64(m-n), &inverse)
	return &inverse
}

func expectRatios(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	expect(t, what, floats.DivTo(make([]float64, len(want)), got, want), slices.Repeat([]float64{1}, len(want)), tolerance)
}

func elements(m mat.Matrix) []float64 { return mat.DenseCopyOf(m).RawMatrix().Data }

func TestCovarianceOfAWeightedCurve(t *testing.T) {
	const rows, masked = 700, 3
	rng := rand.New(rand.NewPCG(1, 2))
	x, y, k := floats.Span(make([]float64, rows), 0, 4), make([]float64, rows), make([]float64, rows)
	for i := range y[masked:] {
		k[i] = 1 / (1 + x[i])
		y[i] = 3*math.Exp(-0.7*x[i]) + 1 + 0.05*rng.NormFloat64()/math.Sqrt(k[i])
	}
	residuals := func(r, w []float64) {
		for i := range r {
			r[i] = math.Sqrt(k[i]) * (w[0]*math.Exp(w[1]*x[i]) + w[2] - y[i])
		}
	}
	for _, total := range []string{"sum", "mean"} {
		g := graphtest.Parse("a = mul w2 x; e = exp a; p = mul w1 e; f = add p w3; r = sub f y; s = square r; q = mul k s; cost = "+total+" q",
			vector("x", x...), vector("y", y...), vector("k", k...), scalar("w1", 1), scalar("w2", -1), scalar("w3", 0)).Build(f64)
		minimize(t, "lm", graph(g))
		j, r := mat.NewDense(rows-masked, 3, nil), make([]float64, rows-masked)
		fd.Jacobian(j, residuals, graphtest.Weights(g.Params...), &fd.JacobianSettings{Formula: fd.Central})
		residuals(r, graphtest.Weights(g.Params...))
		want := textbook(t, j, r)

		for _, opts := range [][]optim.Option{nil, {optim.WithBatch(g.Nodes["x"], g.Nodes["y"], g.Nodes["k"]), optim.WithChunk(300)}} {
			u := uncertainty(t, graph(g), opts...)
			expectRatios(t, total, elements(u.Covariance), elements(want), 1e-8)
			if u.Rank != 3 || u.Undetermined != nil || u.DegreesOfFreedom != rows-masked-3 {
				t.Errorf("%+v", u)
			}
		}
		backwards := uncertainty(t, optim.Graph{Cost: g.Cost, Params: G.Nodes{g.Params[2], g.Params[1], g.Params[0]}})
		expectRatios(t, "in the order given", backwards.StandardErrors, []float64{math.Sqrt(want.At(2, 2)), math.Sqrt(want.At(1, 1)), math.Sqrt(want.At(0, 0))}, 1e-8)
	}
}

// linearFit returns the least-squares fit of noise to some columns.
func linearFit(t *testing.T, x *mat.Dense, more string) (g *graphtest.Graph, residuals []float64) {
	m, n := x.Dims()
	g = graphtest.Parse("f = matmul x w; r = sub f y; s = square r; cost = sum s"+more,
		graphtest.Leaf{Name: "x", Shape: []int{m, n}, Values: elements(x)}, graphtest.Normal(rand.New(rand.NewPCG(3, 4)), "y", m), vector("w", make([]float64, n)...)).Build(f64)
	minimize(t, "lm", graph(g))
	var fitted mat.VecDense
	fitted.MulVec(x, mat.NewVecDense(n, graphtest.Weights(g.Params...)))
	return g, floats.SubTo(make([]float64, m), fitted.RawVector().Data, graphtest.Weights(g.Nodes["y"]))
}

func randomColumns(m, n int) *mat.Dense {
	return mat.NewDense(m, n, graphtest.Normal(rand.New(rand.NewPCG(5, 6)), "", m, n).Values)
}

func TestStandardErrorsFollowTheUnits(t *testing.T) {
	x, units := randomColumns(30, 3), []float64{1e-12, 1, 1e12}
	_, r := linearFit(t, x, "")
	want := textbook(t, x, r)
	x.Mul(mat.DenseCopyOf(x), mat.NewDiagDense(3, units))
	g, _ := linearFit(t, x, "")
	for i, got := range uncertainty(t, graph(g)).StandardErrors {
		expectRatios(t, "standard error", []float64{got * units[i]}, []float64{math.Sqrt(want.At(i, i))}, 1e-9)
	}
}

func TestCovarianceReportsWhatTheDataLeaveOpen(t *testing.T) {
	x := randomColumns(30, 4)
	x.SetCol(3, floats.ScaleTo(make([]float64, 30), 1e6/3, mat.Col(nil, 1, x)))
	g, r := linearFit(t, x, "")
	g.AddLeaf(scalar("wUnused", 1))
	u, want := uncertainty(t, graph(g)), textbook(t, mat.DenseCopyOf(x.Slice(0, 30, 0, 3)), r)
	if u.Rank != 3 || !slices.Equal(u.Undetermined, []int{1, 3, 4}) || u.DegreesOfFreedom != 27 || !math.IsInf(u.StandardErrors[3], 1) || !math.IsNaN(u.Covariance.At(0, 1)) {
		t.Errorf("%+v", u)
	}
	expectRatios(t, "the others", []float64{u.Covariance.At(0, 0), u.Covariance.At(0, 2)}, []float64{want.At(0, 0), want.At(0, 2)}, 1e-9)
}

func TestAPenaltyIsAPrior(t *testing.T) {
	x := randomColumns(8, 5)
	g, r := linearFit(t, x, "; p = matmul w w; cost = add cost p")
	var gram, want, hat mat.Dense
	gram.Mul(x.T(), x)
	want.Add(&gram, mat.NewDiagDense(5, slices.Repeat([]float64{1}, 5)))
	check(t, want.Inverse(&want))
	hat.Mul(&want, &gram)
	want.Scale(floats.Dot(r, r)/(8-hat.Trace()), &want)
	expectRatios(t, "covariance", elements(uncertainty(t, graph(g)).Covariance), elements(&want), 1e-9)
}

func TestCovarianceErrors(t *testing.T) {
	g, _ := linearFit(t, randomColumns(3, 3), "")
	_, err := optim.Covariance(t.Context(), graph(g))
	expectError(t, err, "3 residuals leave none")
	_, err = optim.Covariance(t.Context(), graph(bowl(5000, f64)))
	expectError(t, err, "5000 parameters are over")
	_, err = optim.Covariance(t.Context(), graph(g), optim.WithRadius(1))
	expectError(t, err, "WithRadius does not apply to Covariance")

	canceled, cancel := context.WithCancel(t.Context())
	cancel()
	_, stopped := optim.Covariance(canceled, graph(g))
	g.Add("cost = softplus cost")
	if _, err := optim.Covariance(t.Context(), graph(g)); !errors.Is(err, hvp.ErrNotSquares) || !errors.Is(stopped, context.Canceled) {
		t.Errorf("%v, and %v", err, stopped)
	}
}
