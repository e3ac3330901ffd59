package nn_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/models/nn"
)

func expectError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("the error is %v, want one with %q", err, part)
		}
	}
}

func evaluate(n *G.Node) []float64 { return graphtest.Floats(must(must(hvp.NewEvaluator(n)).Eval())) }

func TestBadArgumentsNameTheLayer(t *testing.T) {
	m := newModel(tensor.Float32)
	x, images, ids := m.floats("x", 4, 3, 6), m.floats("images", 1, 2, 3, 3), m.ids()
	must(m.Linear("fc", x, 5))
	failure := func(_ any, err error) error { return err }
	for want, err := range map[string]error{
		"Linear fc: it needs fc.weight of shape (7, 6), but an earlier layer made that (5, 6)": failure(m.Linear("fc", x, 7)),

		"Linear a: x is nil":                           failure(m.Linear("a", nil, 2)),
		"Linear b: b.weight cannot have the shape":     failure(m.Linear("b", x, 0)),
		"Linear c: x has element type int":             failure(m.Linear("c", ids, 2)),
		"Linear d: x is in another graph":              failure(m.Linear("d", newModel(tensor.Float32).floats("x", 2), 2)),
		"Linear e: it does not take WithStride":        failure(m.Linear("e", x, 2, nn.WithStride(2))),
		"Linear fc: the graph already has a node":      failure(nn.New(m.graph, tensor.Float32, 2).Linear("fc", x, 5)),
		"Linear f: x has element type float32, but":    failure(nn.New(m.graph, tensor.Float64, 2).Linear("f", x, 5)),
		"Embedding e: the ids have element type float": failure(m.Embedding("e", x, 5, 2)),
		"Conv2d c: x has the shape (4, 3, 6)":          failure(m.Conv2d("c", x, 2, 1)),
		"Conv2d c: a window of 4×4 does not fit":       failure(m.Conv2d("c", images, 2, 4)),
		"Conv2d c: the stride 0":                       failure(m.Conv2d("c", images, 2, 1, nn.WithStride(0))),
		"MaxPool2d: the padding 2":                     failure(nn.MaxPool2d(images, 3, nn.WithPadding(2))),
		"LayerNorm n: the epsilon NaN":                 failure(m.LayerNorm("n", x, nn.WithEpsilon(math.NaN()))),
		"Dropout: the probability 1.5":                 failure(m.Dropout(x, 1.5)),
		"Attention a: the widths 6 and 6 cannot":       failure(m.Attention("a", x, x, x, 4)),
		"Attention a: the mask is (4, 3, 6)":           failure(m.Attention("a", x, x, x, 2, nn.WithPaddingMask(x))),
		"Attention a: a causal mask needs":             failure(m.Attention("a", must(nn.Narrow(x, 1, 0, 2)), x, x, 2, nn.WithCausalMask())),
		"MultiheadAttention a: the queries (1, 2":      failure(m.MultiheadAttention("a", images, 1)),
		"LoRA l: the rank 0":                           failure(m.LoRA("l", x, 2, 0, 1)),
		"Split: axis -1 of (4, 3, 6) cannot":           failure(nn.Split(x, -1, 4)),
		"Narrow: axis 1 of (4, 3, 6) does not have":    failure(nn.Narrow(x, 1, 2, 2)),
		"Mean: the shape (4, 3, 6) has no axis 3":      failure(nn.Mean(x, 3)),
		"Add: the shapes":                              failure(nn.Add(x, images)),
		"CrossEntropy: logits of shape (1, 2, 3, 3)":   failure(nn.CrossEntropy(images, ids)),
	} {
		expectError(t, err, want)
	}
}

func TestIDsOutOfRangeNameTheLayer(t *testing.T) {
	for _, c := range []struct {
		id, label int
		want      string
	}{
		{5, 0, `Embedding words takes numbers from 0 to 4, but element 1 of node "ids"`},
		{-100, 0, "is -100"},
		{0, 2, "CrossEntropy takes numbers from 0 to 1"},
		{0, -1, "is -1"},
	} {
		m := newModel(tensor.Float32)
		// The labels are computed, and their first column is not used.
		ids, labels := m.ints("ids", 0, c.id, 0), m.ints("labels", 9, 0, c.label)
		logits := must(nn.Narrow(must(m.Embedding("words", ids, 5, 2)), 1, 0, 2))
		cost := must(nn.CrossEntropy(logits, must(nn.Narrow(labels, 1, 1, 2))))
		expectError(t, must(hvp.Compile(cost, m.Weights())).Load(kernels.Host(make([]float32, 10))), c.want)
		_, err := must(hvp.NewEvaluator(cost, hvp.WithBatch(ids, labels))).Eval(ids.Value(), labels.Value())
		expectError(t, err, c.want)
		expectError(t, G.NewTapeMachine(m.graph).RunAll(), c.want[:min(14, len(c.want))])
	}
}

func TestCrossEntropyOfNoLabelsAndOfImpossibleClasses(t *testing.T) {
	m := newModel(tensor.Float32)
	logits := m.input("logits", graphtest.Value(m.dtype, []int{1, 3, 2}, 1000, math.Inf(-1), -1000, 1000, 0, 0))
	near(t, "the cost", evaluate(must(nn.CrossEntropy(logits, m.ints("some", 0, 0, -100)))), []float64{1000}, 1e-7)
	near(t, "the cost of none", evaluate(must(nn.CrossEntropy(logits, m.ints("none", -100, -100, -100)))), []float64{0}, 0)
}

// gorgonia takes the three slices of such an axis for one.
func TestSplitKeepsWidePartsApart(t *testing.T) {
	m := newModel(tensor.Float64)
	x := m.floats("x", 1, 3*768)
	for i, part := range must(nn.Split(x, 1, 3)) {
		near(t, "a part", evaluate(part), wave("x", 3*768)[i*768:][:768], 0)
	}
}

func TestEachDropoutHasItsOwnMaskAndItsGradientHasTheSame(t *testing.T) {
	const n = 4000
	m := newModel(tensor.Float64)
	x := m.input("x", graphtest.Value(m.dtype, []int{n}, slices.Repeat([]float64{1}, n)...))
	y := must(nn.Add(must(m.Dropout(x, 0.2)), must(m.Dropout(x, 0.2))))
	cost := must(G.Sum(y))
	expectMasks := func(what string, cost float64, gradient []float64) {
		var shares [3]float64
		for _, v := range gradient {
			shares[int(math.Round(v*0.8))] += 1.0 / n
		}
		near(t, what+": the shares that no mask, one and both keep", shares[:], []float64{0.04, 0.32, 0.64}, 0.04)
		near(t, what+": the cost", []float64{cost}, []float64{floats.Sum(gradient)}, 1e-12)
	}
	value, gradient := compile(t, cost, G.Nodes{x}).gradient(nil)
	expectMasks("the engine", value, gradient)
	near(t, "an evaluator's result", evaluate(cost), []float64{2 * n}, 0)

	must(G.Grad(cost, x))
	machine := G.NewTapeMachine(m.graph, G.BindDualValues(x))
	for range 2 {
		machine.Reset()
		check(machine.RunAll())
		last := gradient
		gradient = graphtest.Floats(must(x.Grad()))
		expectMasks("the machine", graphtest.Floats(cost.Value())[0], gradient)
		G.ZeroValue(must(x.Grad()))
		if slices.Equal(gradient, last) {
			t.Error("the masks have not changed")
		}
	}
}

func TestAttentionWithDropoutMatchesFiniteDifferences(t *testing.T) {
	m := newModel(tensor.Float64)
	x := m.floats("x", 4, 3, 4)
	cost := must(nn.Mean(tanh(m.MultiheadAttention("a", x, 2, m.mask(), nn.WithDropout(0.3))), 0, 1, 2))
	p, chunked := compile(t, cost, m.Weights(), hvp.WithBatch(m.batch...)), compile(t, cost, m.Weights(), hvp.WithBatch(m.batch...), hvp.WithChunk(3))
	value, _ := p.gradient(nil)
	if !(math.Abs(value-evaluate(cost)[0]) >= 1e-4) {
		t.Error("dropout changes nothing")
	}
	product, d := p.product(hvp.Hessian), p.Space().Device
	near(t, "the product in chunks", chunked.product(hvp.Hessian), product, 1e-12)
	const h = 1e-5
	d.Axpby(p.x, h, p.direction, 1, p.x)
	_, ahead := p.gradient(nil)
	d.Axpby(p.x, -2*h, p.direction, 1, p.x)
	_, behind := p.gradient(nil)
	floats.Sub(ahead, behind)
	near(t, "the product", product, floats.ScaleTo(ahead, 0.5/h, ahead), 1e-7)
}

func TestBatchNormsOfOneNameShareStatisticsThatMoveOnceAStep(t *testing.T) {
	m := newModel(tensor.Float64)
	cost := must(G.Sum(tanh(m.BatchNorm("bn", m.floats("x", 5, 1), nn.WithMomentum(0.25)))))
	mean, variance := stat.MeanVariance(wave("x", 5), nil)
	expectSteps := func(steps float64) {
		t.Helper()
		running, kept := gorgon.RunningStatistics(m.Weights()), math.Pow(0.75, steps)
		got := graphtest.Floats(running["bn.weight.running_mean"], running["bn.weight.running_var"])
		near(t, "the statistics", got, []float64{(1 - kept) * mean, kept + (1-kept)*variance}, 1e-14)
	}
	p := compile(t, cost, m.Weights())
	p.gradient(nil)
	check(p.Track(p.Moments(), 1))
	expectSteps(1)
	check(G.NewTapeMachine(m.graph).RunAll())
	expectSteps(2)
	check(p.Track(p.Moments(), 1)) // the step that follows a machine's run
	expectSteps(2)
	kept := 0.75 * 0.75
	other := must(m.BatchNorm("bn", m.floats("other", 1, 1)))
	near(t, "another layer's result", evaluate(other), []float64{(wave("other", 1)[0] - (1-kept)*mean) / math.Sqrt(kept+(1-kept)*variance+1e-5)}, 1e-14)
}

func TestMergedAdaptersComputeTheSame(t *testing.T) {
	for _, opts := range [][]nn.Option{nil, {nn.WithTransposedWeight()}} {
		m := newModel(tensor.Float64)
		x := m.floats("x", 2, 3)
		adapted, plain := must(m.LoRA("a", x, 4, 2, 5, opts...)), must(m.Linear("a", x, 4, opts...))
		near(t, "a new adapter's result", evaluate(adapted), evaluate(plain), 0)
		check(G.Let(m.Adapters()[1], graphtest.Value(m.dtype, []int{4, 2}, wave("B", 8)...)))
		want := evaluate(adapted)
		check(m.MergeAdapters())
		near(t, "the weight's own result", evaluate(plain), want, 1e-14)
		near(t, "the result with the adapter", evaluate(adapted), want, 1e-14)
	}
}

func TestInitialWeightsHavePyTorchsDeviations(t *testing.T) {
	m := newModel(tensor.Float32)
	x := m.floats("x", 1, 1, 100)
	must(m.Linear("uniform", x, 100, nn.WithoutBias()))
	must(m.Linear("normal", x, 100, nn.WithoutBias(), nn.WithNormalInit(0.02)))
	must(m.Conv2d("conv", m.floats("images", 1, 4, 5, 5), 100, 5, nn.WithoutBias()))
	must(m.Embedding("table", m.ids(), 100, 100))
	must(m.MultiheadAttention("attention", x, 1))
	for i, want := range []float64{0.1 / math.Sqrt(3), 0.02, 0.1 / math.Sqrt(3), 1, math.Sqrt(2.0 / 400)} {
		near(t, m.Weights()[i].Name(), []float64{stat.StdDev(graphtest.Weights(m.Weights()[i]), nil)}, []float64{want}, 0.03)
	}
}
