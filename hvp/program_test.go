package hvp_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/kernels"
)

func eval(t *testing.T, g *graphtest.Graph, name string, opts []hvp.Option, inputs ...G.Value) []float64 {
	t.Helper()
	ev, err := hvp.NewEvaluator(g.Nodes[name], onDevice(opts)...)
	if err != nil {
		t.Fatal(err)
	}
	defer ev.Close()
	out, err := ev.Eval(inputs...)
	if err != nil {
		t.Fatal(err)
	}
	return graphtest.Floats(out)
}

// regression has the residuals r = x·w - y = (1, 2, 3, 4).
func regression(loss string) *graphtest.Graph {
	return graphtest.Parse("p = matmul x w; r = sub p y; s = square r; "+loss,
		leaf("x", []int{4, 2}, 1, 0, 0, 1, 1, 1, 2, 1), leaf("w", []int{2}, 1, 2), leaf("y", []int{4}, 0, 0, 0, 0)).Build(f64)
}

func batch(g *graphtest.Graph) hvp.Option { return hvp.WithBatch(g.Nodes["x"], g.Nodes["y"]) }

func TestRowsEstimateTheWholeCost(t *testing.T) {
	for loss, want := range map[string]float64{
		"c = mean s":                              8.5,
		"c = sum s":                               34,
		"c = matmul r r":                          34,
		"t = sum s; k = const 8; c = div t k":     4.25,
		"m = mean s; c = sqrt m":                  math.Sqrt(8.5),
		"m = mean s; n = matmul w w; c = add m n": 13.5,
	} {
		g := regression(loss)
		h := load(t, g, batch(g))
		expect(t, loss, []float64{h.value(h.point, []int{3, 0})}, []float64{want}, 1e-15)
	}
}

func TestRowsAreRefusedWhereTheyWouldBeWrong(t *testing.T) {
	for loss, want := range map[string]string{
		"m = mean s; d = sub s m; e = square d; c = sum e": "depend on each other",
		"e = softmax s 0; c = matmul e s":                  "depend on each other",
		"c = max s":                                        "depend on each other",
		"o = outer s s; c = sum o":                         "each row of the batch with other rows",
		"m = reshape s 2 2; c = sum m":                     "mixes the batch's rows",
		"m = mean s; c = sqrt m":                           "leave out WithChunk",
		"m = mean s; c = abs m":                            "leave out WithChunk",
		"m = mean s; n = sum r; c = div m n":               "leave out WithChunk",
	} {
		g := regression(loss)
		expectError(t, hvp.Check(g.Cost, batch(g), hvp.WithChunk(2)), want, "node")
		if err := hvp.Check(g.Cost); err != nil {
			t.Errorf("%s, with no batch: %v", loss, err)
		}
	}
	g := regression("c = mean s")
	expectError(t, hvp.Check(g.Cost, hvp.WithBatch(g.Nodes["x"])), "mark every input")
	expectError(t, hvp.Check(g.Cost, hvp.WithBatch(g.Nodes["x"], g.Nodes["w"])), `"w"`, "has 2 rows")
	expectError(t, hvp.Check(g.Cost, hvp.WithBatch(g.Nodes["p"])), "is computed")
	expectError(t, hvp.Check(g.Cost, hvp.WithChunk(2)), "needs WithBatch")
}

func TestCompileNamesTheFault(t *testing.T) {
	g, other := regression("c = mean s"), regression("d = opaque s; c = sum d")
	compile := func(cost *G.Node, params ...*G.Node) error {
		_, err := hvp.Compile(cost, params)
		return err
	}
	G.WithName("mine")(other.Nodes["d"])
	expectError(t, compile(other.Cost, other.Params...), "unsupported op", "graphtest.Opaque", `"mine"`)
	expectError(t, compile(nil), "cost is nil")
	expectError(t, compile(g.Nodes["s"], g.Params...), "Mean or Sum")
	expectError(t, compile(g.Cost, nil), "parameter 0 is nil")
	expectError(t, compile(g.Cost, g.Nodes["p"]), "cannot be trained")
	expectError(t, compile(g.Cost, other.Params...), "another graph")
	expectError(t, compile(g.Cost), "none of the parameters")
	counts := G.NewVector(G.NewGraph(), tensor.Int, G.WithShape(3), G.WithName("counts"))
	expectError(t, compile(G.Must(G.Sum(counts))), "integers", "only float32 and float64")
}

func TestMisuseIsAnError(t *testing.T) {
	g := regression("c = mean s")
	p, err := hvp.Compile(g.Cost, g.Params, batch(g))
	if err != nil {
		t.Fatal(err)
	}
	x := kernels.Host(make([]float64, 2))
	value := func(x kernels.Vec, rows []int) error {
		_, err := p.Value(x, rows)
		return err
	}
	expectError(t, value(x, nil), "call Load")
	expectError(t, errors.Join(p.Load(x), p.Product(x, x)), "call Linearize")
	expectError(t, value(kernels.Host(make([]float32, 2)), nil), "not 2 of float64")
	expectError(t, value(x, []int{4}), "row 4 is outside")
	expectError(t, value(x, []int{}), "empty")
	expectError(t, errors.Join(G.Let(g.Nodes["y"], 1.0), p.Load(x)), `"y"`, "has shape")
	p.Close()
	expectError(t, value(x, nil), "closed")

	w := G.NewScalar(G.NewGraph(), f64, G.WithName("unset"))
	_, err = hvp.Product(G.Must(G.Square(w)), G.Nodes{w}, []G.Value{G.NewF64(1)})
	expectError(t, err, `"unset"`, "has no value")
}

func TestNotFiniteNamesTheFirstNode(t *testing.T) {
	for _, c := range []struct {
		lines string
		x     float64
		want  []string
	}{
		{"a = mul w x; bad = log a; b = sin bad; c = sum b", -1, []string{`node "bad"`, "produces NaN"}},
		{"a = mul w x; bad = log a; b = mul bad x; c = sum b", 0, []string{"produces NaN, after", `"bad"`, "produces Inf"}},
		{"a = sub w x; bad = sqrt a; c = sum bad", 1, []string{`the gradient of node "bad"`}},
		{"a = mul w x; bad = sin a; c = sum bad", math.NaN(), []string{`node "x"`, "holds NaN"}},
		{"a = mul w x; e = exp a; f = reciprocal e; n = neg a; bad = sqrt n; b = add f bad; c = sum b", 1000, []string{`node "bad"`}},
	} {
		g := graphtest.Parse(c.lines, leaf("w", []int{2}, 1, 2), leaf("x", []int{2}, c.x, c.x)).Build(f64)
		G.WithName("bad")(g.Nodes["bad"])
		h := load(t, g)
		_, err := h.Gradient(h.vec(h.point), h.vec(h.point), nil)
		expectError(t, err, c.want...)
		if !errors.Is(err, hvp.ErrNotFinite) {
			t.Errorf("%v is not ErrNotFinite", err)
		}
	}
	g := graphtest.Parse("k = const 1.5; c = pow w k", leaf("w", nil, 0)).Build(f64)
	_, err := hvp.Product(g.Cost, g.Params, []G.Value{G.NewF64(1)})
	expectError(t, err, "the curvature of node")
}

func TestHardValues(t *testing.T) {
	for _, c := range []struct {
		name, lines           string
		w, x                  []float64
		value                 float64
		gradient, onesProduct []float64
	}{
		{"huge logits", "l = logsoftmax w 0; c = matmul l x", []float64{1000, 0}, []float64{0, 1}, -1000, []float64{-1, 1}, []float64{0, 0}},
		{"powers of zero", "p = pow w x; c = sum p", []float64{0, 0}, []float64{1, 2}, 0, []float64{1, 0}, []float64{0, 2}},
		{"zero to a power", "p = pow x w; c = sum p", []float64{2, 3}, []float64{0, 1}, 1, []float64{0, 0}, []float64{0, 0}},
		{"tied maximum", "s = square w; c = max s", []float64{1, -1}, []float64{0, 0}, 1, []float64{1, -1}, []float64{1, 1}},
		{"saturation", "s = softplus w; t = tanh w; a = add s t; c = sum a", []float64{800, -800}, []float64{0, 0}, 800, []float64{1, 0}, []float64{0, 0}},
		{"linear cost", "c = matmul w x", []float64{1, 2}, []float64{3, 4}, 11, []float64{3, 4}, []float64{0, 0}},
	} {
		for _, dtype := range []tensor.Dtype{f32, f64} {
			h := load(t, graphtest.Parse(c.lines, leaf("w", []int{2}, c.w...), leaf("x", []int{2}, c.x...)).Build(dtype))
			got := slices.Concat([]float64{h.value(c.w, nil)}, h.gradient(c.w, nil), h.product(hvp.Hessian, []float64{1, 1}, nil))
			expect(t, c.name, got, slices.Concat([]float64{c.value}, c.gradient, c.onesProduct), 0)
		}
	}
}

func TestFloat32CostKeepsSmallChanges(t *testing.T) {
	h := load(t, graphtest.Parse("c = mean w", leaf("w", []int{2}, 1e4, 1e-4)).Build(f32))
	change := h.value([]float64{1e4, 2e-4}, nil) - h.value(h.point, nil)
	expect(t, "change", []float64{change}, []float64{0.5e-4}, 1e-11)
}

func TestProductWithRepeatedAndUnusedParameters(t *testing.T) {
	g := regression("c = sum s")
	g.AddLeaf(leaf("wUnused", nil, 5))
	w, v := g.Nodes["w"], graphtest.Value(f64, []int{2}, 1, 0)
	params := G.Nodes{w, g.Nodes["wUnused"], w}
	hv, err := hvp.Product(g.Cost, params, []G.Value{v, G.NewF64(1), v})
	if err != nil {
		t.Fatal(err)
	}
	expect(t, "2XᵀX·v", graphtest.Floats(hv...), []float64{12, 6, 0, 12, 6}, 0)

	_, err = hvp.Product(g.Cost, params, []G.Value{v, G.NewF64(1), w.Value()})
	expectError(t, err, "directions differ")
	_, err = hvp.Product(g.Cost, params, []G.Value{v, v, v})
	expectError(t, err, "direction 1", "has shape")
	_, err = hvp.Product(g.Cost, params, []G.Value{v})
	expectError(t, err, "1 directions for 3 parameters")
}

func TestViewsAreReadAndWrittenInOrder(t *testing.T) {
	g := graphtest.Parse("p = mul w x; c = sum p", leaf("w", []int{2, 2}, 0, 0, 0, 0), leaf("x", []int{2, 2}, 0, 0, 0, 0)).Build(f64)
	backing := []float64{1, 2, 3, 4, 5, 6}
	columns, err := tensor.New(tensor.WithShape(2, 3), tensor.WithBacking(backing)).Slice(nil, G.S(1, 3))
	transposed := tensor.New(tensor.WithShape(2, 2), tensor.WithBacking([]float64{10, 20, 30, 40}))
	if err := errors.Join(err, transposed.T(), G.Let(g.Nodes["w"], columns), G.Let(g.Nodes["x"], transposed)); err != nil {
		t.Fatal(err)
	}
	h := load(t, g)
	expect(t, "point", h.point, []float64{2, 3, 5, 6}, 0)
	expect(t, "gradient", h.gradient(h.point, nil), []float64{10, 30, 20, 40}, 0)
	h.check(h.Store(h.vec([]float64{-1, -2, -3, -4})))
	expect(t, "backing", backing, []float64{1, -1, -2, 4, -3, -4}, 0)
}

func TestLinearisationSurvivesOtherCalls(t *testing.T) {
	g := graphtest.Random(3, 40, false).Build(f64)
	h := load(t, g, hvp.WithBatch(g.Nodes["x"]))
	v, rows := h.direction(1), []int{9, 2, 30}
	want := h.product(hvp.Hessian, v, rows)

	x, gradient, dst := h.vec(h.point), h.vec(v), h.vec(v)
	_, err := h.Linearize(hvp.Hessian, gradient, x, rows)
	h.check(err)
	h.Space().Device.Fill(x, 0)
	h.Space().Device.Fill(gradient, 0)
	clear(rows)
	for n := range 20 {
		h.gradient(v, rand.New(rand.NewPCG(1, 1)).Perm(40)[:n+1])
	}
	h.check(h.Product(dst, h.vec(v)))
	expect(t, "product", h.floats(dst), want, 0)
}

func TestGaussNewtonNeedsALoss(t *testing.T) {
	h := load(t, regression("t = tanh s; c = sum t"))
	_, err := h.Linearize(hvp.GaussNewton, kernels.Vec{}, h.vec(h.point), nil)
	expectError(t, err, "WithOutputs")
}

func TestNaNWeightIsFoundBehindZeroInputs(t *testing.T) {
	w := make([]float64, 64*64)
	w[70] = math.NaN()
	h := load(t, graphtest.Parse("p = matmul x w; c = sum p", leaf("x", []int{64, 64}, make([]float64, 64*64)...), leaf("w", []int{64, 64}, w...)).Build(f32))
	_, err := h.Gradient(h.vec(w), h.vec(w), nil)
	expectError(t, err, `node "w"`, "holds NaN")
}
