package optim_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/optim"
)

// rankDeficientRosenbrock is R(AᵀA·w) for an r×n matrix A. The matrices head and
// tail are Aᵀ without its last and its first row.
func rankDeficientRosenbrock(n, r int) *graphtest.Graph {
	rng := rand.New(rand.NewPCG(1, 2))
	at := graphtest.Normal(rng, "at", n, r)
	floats.Scale(1/math.Sqrt(float64(n)), at.Values)
	part := func(name string, values []float64) graphtest.Leaf {
		return graphtest.Leaf{Name: name, Shape: []int{n - 1, r}, Values: values}
	}
	return graphtest.Parse("z = matmul w at; u = matmul head z; v = matmul tail z; uu = square u; a = sub v uu; aa = matmul a a; "+
		"k = const 100; c = mul k aa; one = const 1; b = sub u one; bb = matmul b b; cost = add c bb",
		at, part("head", at.Values[:(n-1)*r]), part("tail", at.Values[r:]), graphtest.Normal(rng, "w", n)).Build(f64)
}

func TestRSHTRFinishesSuperlinearlyWhenTheRankIsBelowS(t *testing.T) {
	onCPUOnly(t)
	gradients := func(s int) (norms []float64) {
		g := rankDeficientRosenbrock(2000, 50)
		minimize(t, "rshtr", graph(g), optim.WithDimension(s), optim.WithMaxSteps(20), optim.WithCallback(func(s optim.Stats) error {
			norms = append(norms, s.GradNorm)
			return nil
		}))
		return norms
	}
	norms := gradients(100)
	t.Log(norms)
	n := len(norms)
	rate := func(i int) float64 { return norms[i] / norms[i-1] }
	if n == 20 || !(rate(n-1) < rate(n-2)/2 && rate(n-2) < rate(n-3)/2 && rate(n-1) < 1e-3) {
		t.Errorf("with s = 100 the gradient's norms are %v", norms)
	}
	norms = gradients(25)
	if len(norms) < 20 || !(rate(19) >= 0.1) {
		t.Errorf("with s = 25, below the rank, they are %v", norms)
	}
}

// The step is computed here as the paper states it, with dense linear algebra.
func TestRSHTRTakesThePublishedStep(t *testing.T) {
	const n, s, delta, radius = 30, 2, 0.5, 0.01
	g := bowl(n, f64)
	k := graphtest.Weights(g.Nodes["k"])
	p := mat.NewDense(s, n, nil)
	cpu.New(1).Gaussian(kernels.Host(p.RawMatrix().Data), n, kernels.Stream{Seed: 7, Step: 1}, 0, 0)
	p.Scale(1/math.Sqrt(s), p)
	homogenized := mat.NewSymDense(s+1, nil)
	homogenized.SetSym(s, s, -delta)
	for i := range s {
		homogenized.SetSym(i, s, -floats.Dot(p.RawRowView(i), k)) // g = 2k(0 - ½)
		for j := range s {
			homogenized.SetSym(i, j, 2*mat.Inner(p.RowView(i), mat.NewDiagDense(n, k), p.RowView(j)))
		}
	}
	var eig mat.EigenSym
	var vectors mat.Dense
	var d mat.VecDense
	eig.Factorize(homogenized, true)
	eig.VectorsTo(&vectors)
	d.MulVec(p.T(), vectors.Slice(0, s, 0, 1).(*mat.Dense).ColView(0))
	d.ScaleVec(1/vectors.At(s, 0), &d)

	opts := []optim.Option{optim.WithSeed(7), optim.WithInnerTolerance(1e-14), optim.WithDimension(s), optim.WithDelta(delta), optim.WithRadius(radius)}
	steps(t, solver(t, "rshtr", g, opts...), g.Params, 1)
	expect(t, "line search step", graphtest.Weights(g.Params...), d.RawVector().Data, 1e-12)

	g = bowl(n, f64)
	steps(t, solver(t, "rshtr", g, append(opts, optim.WithFixedRadius(), optim.WithMemory(0))...), g.Params, 1)
	d.ScaleVec(radius/d.Norm(2), &d)
	expect(t, "fixed radius step, with the sketch not stored", graphtest.Weights(g.Params...), d.RawVector().Data, 1e-12)
}

func TestRSHTRLeavesLocalModeWhenTheProblemChanges(t *testing.T) {
	const radius = 0.05
	g := bowl(4, f64)
	s := solver(t, "rshtr", g, optim.WithFixedRadius(), optim.WithRadius(radius))
	steps(t, s, g.Params, 40)
	expect(t, "weights", graphtest.Weights(g.Params...), slices.Repeat([]float64{0.5}, 4), 1e-14)
	check(t, G.Let(g.Nodes["c"], graphtest.Value(f64, []int{4}, 3, 3, 3, 3)))
	expect(t, "step length", []float64{steps(t, s, g.Params, 1)[0].StepNorm}, []float64{radius}, 1e-15)
}

func TestRSHTRsSearchLengthensAStepUnlessItIsThePapers(t *testing.T) {
	for _, name := range []string{"rshtr", "hsodm"} {
		build := func() *graphtest.Graph {
			return graphtest.Parse("d = sub w c; cost = square d", scalar("w", 0), scalar("c", 1e5)).Build(f64)
		}
		g := build()
		if r := converge(t, name, g); r.Steps > 10 {
			t.Errorf("%s: %+v", name, r)
		}
		expect(t, name, graphtest.Weights(g.Params...), []float64{1e5}, 1e-9)
		g = build()
		if s := steps(t, solver(t, name, g, optim.WithBacktracking()), g.Params, 1)[0]; s.Control != 1 || !(s.StepNorm <= 1) {
			t.Errorf("%s with the paper's search: %+v", name, s)
		}
	}
}

func TestAGuidedSubspaceTrainsFarFaster(t *testing.T) {
	onCPUOnly(t)
	after := func(opts ...optim.Option) float64 {
		return minimize(t, "rshtr", graph(network(200, 300, f32)), append(opts, optim.WithMaxSteps(40))...).Loss
	}
	if guided, gaussian := after(optim.WithGuidedSubspace()), after(optim.WithDimension(6)); !(guided < gaussian/10) {
		t.Errorf("the cost falls to %v, and in a Gaussian subspace of that size to %v", guided, gaussian)
	}
}

func TestAGuidedSubspaceLeavesSaddlesAndConverges(t *testing.T) {
	onCPUOnly(t)
	for _, n := range []int{2, 7, 300} {
		for _, others := range []float64{0, 1} {
			r := converge(t, "rshtr", saddle(n, others, f64), optim.WithGuidedSubspace())
			expect(t, "loss", []float64{r.Loss}, []float64{-0.25}, 1e-12)
		}
	}
	r := converge(t, "rshtr", rankDeficientRosenbrock(2000, 50), optim.WithGuidedSubspace(), optim.WithDimension(100))
	if r.Steps > 25 {
		t.Errorf("with more Gaussian directions than the rank: %+v", r)
	}
}
