package hvp_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/internal/testdevice"
)

const batchRows = 7

func eachRandomGraph(t *testing.T, training bool, test func(t *testing.T, seed uint64, spec graphtest.Spec)) {
	count := uint64(150)
	if testdevice.GPU {
		count = 40 // the simulator is slow
	}
	for seed := range count {
		spec := graphtest.Random(seed, batchRows, training)
		if !t.Run(fmt.Sprint(seed), func(t *testing.T) { test(t, seed, spec) }) {
			t.Fatal(strings.Join(spec.Lines, "\n"))
		}
	}
}

// slope returns the central difference of f at x along v.
func slope(x, v []float64, f func([]float64) []float64) []float64 {
	const step = 1e-6
	at := func(s float64) []float64 { return f(floats.AddScaledTo(make([]float64, len(x)), x, s, v)) }
	difference := at(step)
	floats.Sub(difference, at(-step))
	floats.Scale(0.5/step, difference)
	return difference
}

func TestDerivativesMatchFiniteDifferences(t *testing.T) {
	eachRandomGraph(t, true, func(t *testing.T, seed uint64, spec graphtest.Spec) {
		expectSlopes(load(t, spec.Build(f64)), seed)
	})
}

func expectSlopes(h *harness, seed uint64) {
	v := h.direction(seed)
	expect(h.T, "gradient", []float64{floats.Dot(h.gradient(h.point, nil), v)},
		slope(h.point, v, func(x []float64) []float64 { return []float64{h.value(x, nil)} }), 1e-7)
	expect(h.T, "Hessian product", h.product(hvp.Hessian, v, nil),
		slope(h.point, v, func(x []float64) []float64 { return h.gradient(x, nil) }), 1e-6)
}

func TestMatricesAreSymmetricAndBlocksMatchSingles(t *testing.T) {
	eachRandomGraph(t, true, func(t *testing.T, seed uint64, spec graphtest.Spec) {
		h := load(t, spec.Build(f64))
		u, v := h.direction(seed), h.direction(seed+1000)
		for _, matrix := range []hvp.Curvature{hvp.Hessian, hvp.GaussNewton} {
			mu, mv := h.product(matrix, u, nil), h.product(matrix, v, nil)
			expect(t, "uᵀMv against vᵀMu", []float64{floats.Dot(u, mv)}, []float64{floats.Dot(v, mu)}, 1e-12)
			expect(t, "block", h.product(matrix, slices.Concat(u, v, u), nil), slices.Concat(mu, mv, mu), 0)
			want := []float64{floats.Dot(u, mu), floats.Dot(u, mv), floats.Dot(v, mu), floats.Dot(v, mv)}
			expect(t, "restriction", h.restrict(matrix, slices.Concat(u, v)), want, 1e-12)
			if matrix == hvp.GaussNewton {
				expect(t, "forward restriction", h.restrict(hvp.ForwardGaussNewton, slices.Concat(u, v)), want, 1e-12)
			}
			if curvature := floats.Dot(v, mv); matrix == hvp.GaussNewton && !(curvature > 0) {
				t.Errorf("Gauss-Newton curvature is %v", curvature)
			}
		}
	})
}

// results returns the value, the gradient and both products, end to end.
func (h *harness) results(v []float64, rows []int) []float64 {
	return slices.Concat([]float64{h.value(h.point, rows)}, h.gradient(h.point, rows),
		h.product(hvp.Hessian, v, rows), h.product(hvp.GaussNewton, slices.Concat(v, h.point), rows))
}

func TestFloat32FollowsFloat64(t *testing.T) {
	eachRandomGraph(t, true, func(t *testing.T, seed uint64, spec graphtest.Spec) {
		double := load(t, spec.Build(f64))
		v := double.direction(seed)
		expect(t, "results", load(t, spec.Build(f32)).results(v, nil), double.results(v, nil), 1e-4)
	})
}

func TestRowsAndChunksMatchAGraphBuiltForThem(t *testing.T) {
	eachRandomGraph(t, false, func(t *testing.T, seed uint64, spec graphtest.Spec) {
		g := spec.Build(f64)
		whole := load(t, g, hvp.WithBatch(g.Nodes["x"]))
		chunked := load(t, g, hvp.WithBatch(g.Nodes["x"]), hvp.WithChunk(3))
		v := whole.direction(seed)
		expect(t, "all rows in chunks", chunked.results(v, nil), load(t, g).results(v, nil), 1e-12)

		expect(t, "restriction in chunks", chunked.restrict(hvp.ForwardGaussNewton, v), whole.restrict(hvp.GaussNewton, v), 1e-12)

		for _, rows := range [][]int{{5, 0, 5, 3}, {2, 3}} {
			small := graphtest.Random(seed, len(rows), false)
			width := spec.Leaves[0].Shape[1]
			for i, row := range rows {
				copy(small.Leaves[0].Values[i*width:], spec.Leaves[0].Values[row*width:][:width])
			}
			want := load(t, small.Build(f64)).results(v, nil)
			expect(t, fmt.Sprint("rows ", rows), whole.results(v, rows), want, 1e-12)
			expect(t, fmt.Sprint("chunks of rows ", rows), chunked.results(v, rows), want, 1e-12)
		}
	})
}

func TestEvaluatorTakesAnyNumberOfRows(t *testing.T) {
	eachRandomGraph(t, false, func(t *testing.T, seed uint64, spec graphtest.Spec) {
		native := spec.Build(f64)
		x := native.Nodes["x"].Value()
		wantOut, wantCost := eval(t, native, "out", nil), []float64{load(t, native).value(graphtest.Weights(native.Params...), nil)}
		for _, rows := range []int{1, 20} {
			g := graphtest.Random(seed, rows, false).Build(f64)
			g.Nodes["cost"] = g.Cost
			for _, opts := range [][]hvp.Option{{hvp.WithBatch(g.Nodes["x"])}, {hvp.WithBatch(g.Nodes["x"]), hvp.WithChunk(3)}} {
				expect(t, "outputs", eval(t, g, "out", opts, x), wantOut, 1e-13)
				expect(t, "cost", eval(t, g, "cost", opts, x), wantCost, 1e-13)
			}
		}
	})
}
