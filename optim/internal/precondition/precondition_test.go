package precondition

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

func spaceOf(n int) kernels.Space {
	return kernels.Space{Device: cpu.New(1), DType: kernels.Float64, N: n}
}

func start(t *testing.T, n int, inputs InputSquares, arrays ...hvp.Array) *Preconditioner {
	t.Helper()
	p, err := New(spaceOf(n), arrays, inputs)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	return p
}

func whiten(p *Preconditioner, g []float64) []float64 {
	white := slices.Clone(g)
	p.Prepare(kernels.Host(slices.Clone(g)))
	p.Whiten(kernels.Host(white), floats.Norm(g, 2))
	return white
}

func normal(rng *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = rng.NormFloat64()
	}
	return v
}

func TestWithNoSidesItIsRMSProp(t *testing.T) {
	rng, p, squares := rand.New(rand.NewPCG(1, 1)), start(t, 7, nil, hvp.Array{Rows: 7, Cols: 1, Bias: -1}), make([]float64, 7)
	for step := 1.0; step <= 60; step++ {
		g, mean := normal(rng, 7), make([]float64, 7)
		got := slices.Clone(g)
		kept := rng.Float64()
		p.Steer(kernels.Host(got), floats.Norm(g, 2), kernels.Host(mean), kept, 1, nil)
		for i, v := range g {
			squares[i] += (v*v - squares[i]) / min(step, span)
			if want := (1 - kept*Momentum*Momentum) * v / math.Sqrt(squares[i]); !(math.Abs(got[i]-want) < 1e-4) {
				t.Fatalf("step %v: got %v, want %v", step, got[i], want)
			}
		}
	}
}

// A vector that a product sums over has one factor, which is the mean of g·gᵀ. Here the gradients repeat, so that is known.
func TestASideIsTheDampedInverseRoot(t *testing.T) {
	checkSide(t, false, 0, 16)
	checkSide(t, false, 512, 0.5)
	checkSide(t, true, 512, 16)
}

// checkSide expects a damping of 0.01 + early/t at step t.
func checkSide(t *testing.T, data bool, predictions, early float64) {
	t.Helper()
	const n = 4
	rng := rand.New(rand.NewPCG(2, 2))
	gradients := mat.NewDense(observed, n, normal(rng, observed*n))
	p := start(t, n, nil, hvp.Array{Rows: n, Cols: 1, Inputs: hvp.RowSide, Bias: -1, Data: data})
	p.Predictions = predictions
	for step := range 4000 {
		whiten(p, gradients.RawRowView(step%observed))
	}
	var factor mat.SymDense
	factor.SymOuterK(1/math.Pow(mat.Norm(gradients, 2), 2), gradients.T())
	var eigen mat.EigenSym
	var vectors mat.Dense
	eigen.Factorize(&factor, true)
	eigen.VectorsTo(&vectors)
	values, shift := eigen.Values(nil), (0.01+early/float64(p.refreshed))/n
	for j, value := range values {
		want := mat.Col(nil, j, &vectors)
		got := slices.Clone(want)
		p.applySides(kernels.Host(got))
		floats.Scale(math.Sqrt((values[0]+shift)/(value+shift)), want)
		if !floats.EqualApprox(got, want, 1e-6) {
			t.Errorf("%v predictions, data %v, eigenvector %d: got %v, want %v", predictions, data, j, got, want)
		}
	}
}

// With one input, a layer's only factor is that of its outputs. Without it, the layer steps as a plain vector does.
func TestSteeringDoesNotMixAnOutputLayersOutputs(t *testing.T) {
	const n = 6
	last := func(a hvp.Array) (g []float64) {
		rng, p, mean := rand.New(rand.NewPCG(4, 4)), start(t, n, nil, a), make([]float64, n)
		for range 50 {
			g = normal(rng, n)
			floats.AddConst(3*rng.NormFloat64(), g)
			p.Steer(kernels.Host(g), floats.Norm(g, 2), kernels.Host(mean), 1, 1, nil)
		}
		return g
	}
	layer := hvp.Array{Rows: 1, Cols: n, Inputs: hvp.RowSide, Bias: -1}
	plain, hidden := last(hvp.Array{Rows: n, Cols: 1, Bias: -1}), last(layer)
	layer.Output = true
	if output := last(layer); !floats.EqualApprox(output, plain, 1e-9) || floats.EqualApprox(hidden, plain, 0.01) {
		t.Errorf("a vector has %v, an output layer %v and a hidden one %v", plain, output, hidden)
	}
}

// One layer lies in memory as gorgonia's users write it, and the other as PyTorch's do, with its bias first.
func TestTheLayoutOfALayerDoesNotMatter(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for range 10 {
		in, out := 2+rng.IntN(25), 2+rng.IntN(25)
		n := (in + 1) * out
		plain := start(t, n, nil, hvp.Array{Rows: in, Cols: out, Inputs: hvp.RowSide, Bias: 1}, hvp.Array{Offset: in * out, Rows: out, Cols: 1, Bias: -1})
		turned := start(t, n, nil, hvp.Array{Rows: out, Cols: 1, Bias: -1}, hvp.Array{Offset: out, Rows: out, Cols: in, Inputs: hvp.ColumnSide, Bias: 0})
		turn := func(v []float64) []float64 {
			return slices.Concat(v[in*out:], mat.DenseCopyOf(mat.NewDense(in, out, v[:in*out]).T()).RawMatrix().Data)
		}
		for range 30 {
			g := normal(rng, n)
			if got, want := whiten(turned, turn(g)), turn(whiten(plain, g)); !floats.EqualApprox(got, want, 1e-6) {
				t.Fatalf("%d × %d: got %v, want %v", in, out, got, want)
			}
		}
	}
}

func TestDivideIsSymmetricAndAFactorHasItsTranspose(t *testing.T) {
	const n = 30 * 5
	rng, array := rand.New(rand.NewPCG(4, 4)), hvp.Array{Rows: 30, Cols: 5, Inputs: hvp.RowSide, Bias: -1}
	p := start(t, n, nil, array)
	f, err := NewFactor(spaceOf(n), []hvp.Array{array}, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	for range 20 {
		g, u, v := normal(rng, n), normal(rng, n), normal(rng, n)
		whiten(p, g)
		f.Learn(kernels.Host(g))
		for name, apply := range map[string]func(a, b kernels.Vec){
			"Divide": func(a, b kernels.Vec) { p.Divide(a); p.Divide(b) },
			"Factor": func(a, b kernels.Vec) { f.Lift(a, a); f.Project(b, b) },
		} {
			a, b := slices.Clone(u), slices.Clone(v)
			apply(kernels.Host(a), kernels.Host(b))
			if !(math.Abs(floats.Dot(a, v)/floats.Dot(u, b)-1) < 1e-8) {
				t.Errorf("%s: %v and %v", name, floats.Dot(a, v), floats.Dot(u, b))
			}
		}
	}
}

// A rare input has a small mean square whatever its size, so it counts as 1 unless it has been larger.
func TestARareInputIsMagnifiedOnlyAsAnIndicatorWouldBe(t *testing.T) {
	squares := []float64{1e6, 0, 0}
	p := start(t, 3, func(dst kernels.Vec) { cpu.New(1).Copy(dst, kernels.Host(squares)) }, hvp.Array{Rows: 3, Cols: 1, Inputs: hvp.RowSide, Data: true, Bias: -1})
	for rng, step := rand.New(rand.NewPCG(5, 5)), 0; step < 100; step++ {
		whiten(p, normal(rng, 3))
		squares[1], squares[2] = 0.01, 25
	}
	if got, want := p.layers[0].units.onHost, []float64{1, 1000 / tolerance, 200 / tolerance}; !floats.EqualApprox(got, want, 1e-9) {
		t.Errorf("the factors are %v, want %v", got, want)
	}
}

// The inputs are large, always small, small but once absent, and small until one batch.
func TestOnlyAnInputInSmallUnitsIsMagnified(t *testing.T) {
	squares := []float64{4, 4e-8, 0, 4e-8}
	p := start(t, 4, func(dst kernels.Vec) { cpu.New(1).Copy(dst, kernels.Host(squares)) }, hvp.Array{Rows: 4, Cols: 1, Inputs: hvp.RowSide, Data: true, Bias: -1})
	u, rng := p.layers[0].units, rand.New(rand.NewPCG(5, 5))
	for step := range 100 {
		whiten(p, normal(rng, 4))
		if squares[2], squares[3] = 4e-8, 4e-8; step == 70 {
			squares[3] = 1
		}
	}
	if want := []float64{1, 1e4 / tolerance, 1, 1}; !floats.EqualApprox(u.onHost, want, 1e-9) {
		t.Errorf("the factors are %v, want %v", u.onHost, want)
	}
	scales, weights, direction := []float64{0}, kernels.Host([]float64{1, 5, 1, 1}), []float64{1, 1, 1, 1}
	p.Weigh(weights, kernels.Host(make([]float64, 4)))
	p.Scales(scales, weights, 1)
	p.magnifyCapped(kernels.Host(direction), 0.02, scales)
	if step := 0.02 * scales[0] * direction[1]; !(math.Abs(scales[0]-math.Sqrt(0.75)) < 0.01 && math.Abs(step-5*relativeStep) < 1e-9) {
		t.Errorf("the scale is %v, and the magnified step %v", scales[0], step)
	}
}

func TestAnOutputLayerTakesTheRoomThatOthersLeave(t *testing.T) {
	body := hvp.Array{Rows: 100, Cols: 4, Inputs: hvp.RowSide, Bias: -1}
	head := hvp.Array{Offset: 400, Rows: 4, Cols: 100, Inputs: hvp.ColumnSide, Output: true, Bias: -1}
	p, scales := start(t, 800, nil, body, head), make([]float64, 2)
	for room, want := range map[float64]float64{1: 0.1, 3: 0.3, 1000: 0.5} {
		p.Scales(scales, kernels.Host(make([]float64, 800)), room)
		if !floats.EqualApprox(scales, []float64{0.1, want}, 1e-12) {
			t.Errorf("with room for a factor of %v the scales are %v", room, scales)
		}
	}
}

// After a gradient of 1 and then n of 0, the running square is (1 - 1/span)^n, and the next gradient adds its share.
func TestRunningSquaresSpanEnoughPredictions(t *testing.T) {
	for predictions, steps := range map[float64]float64{0: span, 64: span, 1: leastPredictions} {
		p := start(t, 1, nil, hvp.Array{Rows: 1, Cols: 1, Bias: -1})
		p.Predictions = predictions
		for range 2 * leastPredictions {
			whiten(p, []float64{1})
		}
		const idle = 50
		for range idle {
			whiten(p, []float64{0})
		}
		square := math.Pow(1-1/steps, idle+1) + 1/steps
		if got, want := whiten(p, []float64{1})[0], 1/math.Sqrt((1+leastRMS*leastRMS)*square); !(math.Abs(got/want-1) < 1e-9) {
			t.Errorf("with %v predictions the direction is %v, and should be %v", predictions, got, want)
		}
	}
}
