package hvp_test

import (
	"math"
	"math/rand/v2"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
)

func compressed(dtype tensor.Dtype, x graphtest.Leaf) *tensor.CS {
	starts, columns, values := []int{0}, []int{}, []float64{}
	for i, v := range x.Values {
		if v != 0 {
			columns, values = append(columns, i%x.Shape[1]), append(values, v)
		}
		if (i+1)%x.Shape[1] == 0 {
			starts = append(starts, len(columns))
		}
	}
	return tensor.NewCSR(columns, starts, graphtest.Value(dtype, []int{len(values)}, values...).Data(), tensor.WithShape(x.Shape...))
}

func sparseNetwork(seed uint64) (graphtest.Spec, graphtest.Leaf) {
	rng := rand.New(rand.NewPCG(seed, 1))
	x := graphtest.Normal(rng, "x", 12, 9)
	for i := range x.Values {
		if i/9 == 3 || i%9 == 8 || rng.IntN(3) > 0 { // an empty row and an empty column
			x.Values[i] = 0
		}
	}
	return graphtest.Parse("a = matmul x w1; h = tanh a; b = matmul h w2; c = matmul x w3; out = add b c; s = square out; cost = mean s",
		x, graphtest.Normal(rng, "w1", 9, 6), graphtest.Normal(rng, "w2", 6), graphtest.Normal(rng, "w3", 9)), x
}

func TestSparseInputsGiveTheDenseResults(t *testing.T) {
	for seed := range uint64(6) {
		dtype, tolerance := []tensor.Dtype{f32, f64}[seed%2], []float64{1e-5, 1e-13}[seed%2]
		spec, x := sparseNetwork(seed)
		dense, sparse := spec.Build(dtype), spec.Build(dtype)
		want, got := load(t, dense, hvp.WithBatch(dense.Nodes["x"])), load(t, sparse, hvp.WithBatch(sparse.Nodes["x"]), hvp.WithChunk(5+10*int(seed/2)))
		got.gradient(got.point, nil) // compiled for the dense value
		got.check(G.Let(sparse.Nodes["x"], compressed(dtype, x)))
		got.check(got.Load(got.vec(got.point)))
		v := got.direction(seed)
		for _, rows := range [][]int{nil, {7, 3, 7, 0}, {1, 2, 5, 0}, {3}} {
			expect(t, "value", []float64{got.value(got.point, rows)}, []float64{want.value(want.point, rows)}, tolerance)
			expect(t, "gradient", got.gradient(got.point, rows), want.gradient(want.point, rows), tolerance)
			for _, matrix := range []hvp.Curvature{hvp.Hessian, hvp.GaussNewton} {
				expect(t, "product", got.product(matrix, v, rows), want.product(matrix, v, rows), tolerance)
			}
		}

		ev, err := hvp.NewEvaluator(dense.Nodes["out"], onDevice([]hvp.Option{hvp.WithBatch(dense.Nodes["x"]), hvp.WithChunk(5)})...)
		got.check(err)
		fromDense, err := ev.Eval(dense.Nodes["x"].Value())
		got.check(err)
		fromSparse, err := ev.Eval(compressed(dtype, x))
		got.check(err)
		expect(t, "evaluator", graphtest.Floats(fromSparse), graphtest.Floats(fromDense), tolerance)
		ev.Close()
	}
}

func TestBadSparseInputs(t *testing.T) {
	csr := func(columns, starts []int, values ...float64) G.Value {
		return tensor.NewCSR(columns, starts, values, tensor.WithShape(2, 2))
	}
	const product = "a = matmul x w; cost = sum a"
	for _, c := range []struct {
		lines, want string
		x           G.Value
	}{
		{"a = mul x w; cost = sum a", "left factor", csr([]int{0, 1}, []int{0, 1, 2}, 1, 2)},
		{"a = matmul w x; cost = sum a", "left factor", csr([]int{0, 1}, []int{0, 1, 2}, 1, 2)},
		{product, "column 2 in row 1", csr([]int{0, 2}, []int{0, 1, 2}, 1, 2)},
		{product, "row 1 the values 1 to 3", csr([]int{0, 1}, []int{0, 1, 3}, 1, 2)},
		{product, "2 row starts", csr([]int{0, 1}, []int{0, 2}, 1, 2)},
		{product, "holds NaN", csr([]int{0, 1}, []int{0, 1, 2}, 1, math.NaN())},
		{product, "NewCSR", tensor.NewCSC([]int{0, 1}, []int{0, 1, 2}, []float64{1, 2}, tensor.WithShape(2, 2))},
	} {
		g := graphtest.Parse(c.lines, leaf("x", []int{2, 2}, 1, 2, 3, 4), leaf("w", []int{2, 2}, 1, 2, 3, 4)).Build(f64)
		h := load(t, g)
		h.check(G.Let(g.Nodes["x"], c.x))
		err := h.Load(h.vec(h.point))
		if err == nil {
			_, err = h.Gradient(h.vec(h.point), h.vec(h.point), nil)
		}
		expectError(t, err, c.want, `"x"`)
	}
}
