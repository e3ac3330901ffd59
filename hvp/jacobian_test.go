package hvp_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels"
)

// wide returns a vector of float64.
func (h *harness) wide(values []float64) kernels.Vec {
	d := h.Space().Device
	v, err := d.Alloc(kernels.Float64, len(values))
	h.check(err)
	h.Cleanup(func() { d.Free(v) })
	d.Copy(v, kernels.Host(values))
	return v
}

func (h *harness) zeros(n int) kernels.Vec { return h.wide(make([]float64, n)) }

func (h *harness) symmetric(upper kernels.Vec, n int) []float64 {
	return mat.DenseCopyOf(mat.NewSymDense(n, h.floats(upper))).RawMatrix().Data
}

// checkJacobian compares all that a Jacobian gives with the matrix of its products, and with the
// program's gradient. It returns the Gauss-Newton matrix, and the passes that the Jacobian takes.
func (h *harness) checkJacobian(rows []int, tolerance float64) (gaussNewton *mat.Dense, passes int) {
	h.Helper()
	j, cost, err := h.Jacobian(h.vec(h.point), rows)
	h.check(err)
	n, m := len(h.point), j.Len()
	transpose, unit, image := mat.NewDense(n, m, nil), h.zeros(n), h.zeros(m)
	for i := range n {
		h.Space().Device.Fill(unit, 0)
		h.Space().Device.Fill(unit.Slice(i, i+1), 1)
		h.check(j.Times(image, unit))
		transpose.SetRow(i, h.floats(image))
	}

	gram, gaussNewton := h.zeros(n*n), &mat.Dense{}
	h.check(j.Gram(gram))
	gaussNewton.Mul(transpose, transpose.T())
	expect(h.T, "JᵀJ", h.symmetric(gram, n), gaussNewton.RawMatrix().Data, tolerance)

	for _, weights := range [][]float64{slices.Repeat([]float64{0.5}, n), floats.Span(make([]float64, n+1), 0, 2)[:n]} {
		var want mat.Dense
		want.Product(transpose.T(), mat.NewDiagDense(n, weights), transpose)
		gram = h.zeros(m * m)
		h.check(j.RowGram(gram, h.wide(weights), nil))
		expect(h.T, "JWJᵀ", h.symmetric(gram, m), want.RawMatrix().Data, tolerance)

		some, part := slices.Compact([]int{0, m / 3, m / 2, m - 1}), []float64{}
		for _, row := range some {
			for _, column := range some {
				part = append(part, want.At(row, column))
			}
		}
		gram = h.zeros(len(part))
		h.check(j.RowGram(gram, h.wide(weights), some))
		expect(h.T, "a part of JWJᵀ", h.symmetric(gram, len(some)), part, tolerance)
	}

	r, g, rest, diagonal := h.zeros(m), h.zeros(n), h.zeros(n), h.zeros(n)
	_, err = j.Rest(rest, diagonal)
	h.check(errors.Join(err, j.Residuals(r), j.TransposeTimes(g, r)))
	expect(h.T, "Jᵀr and the rest", floats.AddTo(make([]float64, n), h.floats(g), h.floats(rest)), h.gradient(h.point, rows), tolerance)
	again, err := j.ResidualsAt(image, h.vec(h.point))
	h.check(err)
	expect(h.T, "the residuals", h.floats(image), h.floats(r), tolerance)
	expect(h.T, "the cost", []float64{cost, again}, slices.Repeat([]float64{h.value(h.point, rows)}, 2), tolerance)

	for i, d := range h.floats(diagonal) {
		gaussNewton.Set(i, i, gaussNewton.At(i, i)+d)
	}
	passes, _ = j.Expense()
	return gaussNewton, passes
}

func times(m *mat.Dense, v []float64) []float64 {
	var product mat.VecDense
	product.MulVec(m, mat.NewVecDense(len(v), v))
	return product.RawVector().Data
}

func TestJacobianAgainstPyTorch(t *testing.T) {
	for i, c := range references(t) {
		lines := strings.Join(c.Lines, "; ")
		if !strings.HasSuffix(lines, "= square out; cost = mean e") && !strings.HasPrefix(c.Name, "derivative") || testdevice.GPU && i%8 != 0 {
			continue
		}
		for dtype, tolerance := range map[tensor.Dtype]float64{f64: 1e-10, f32: 2e-3} {
			t.Run(c.Name+"/"+dtype.String(), func(t *testing.T) {
				matrix, _ := load(t, c.Build(dtype)).checkJacobian(nil, tolerance)
				expect(t, "Gauss-Newton product", times(matrix, c.Direction), c.GaussNewton, tolerance)
			})
		}
	}
}

func TestJacobianOfRandomGraphs(t *testing.T) {
	seeds := uint64(40)
	if testdevice.GPU {
		seeds = 4
	}
	for seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			spec := graphtest.Random(seed, 7, false)
			i := slices.IndexFunc(spec.Lines, func(line string) bool { return strings.HasSuffix(line, " out") })
			spec.Lines[i] = strings.Fields(spec.Lines[i])[0] + " = square out"
			g, opts, rows := spec.Build(f64), []hvp.Option{}, []int(nil)
			if seed%2 == 0 {
				opts, rows = append(opts, hvp.WithBatch(g.Nodes["x"]), hvp.WithChunk(2)), []int{6, 1, 0, 4, 2}
			}
			h := load(t, g, opts...)
			matrix, _ := h.checkJacobian(rows, 1e-10)
			v := h.direction(seed)
			expect(t, "Gauss-Newton product", times(matrix, v), h.product(hvp.GaussNewton, v, rows), 1e-10)
		})
	}
}

func normals(shapes map[string][]int, text string) (leaves []graphtest.Leaf) {
	for name, shape := range shapes {
		if slices.Contains(strings.Fields(strings.ReplaceAll(text, ";", "")), name) {
			leaves = append(leaves, graphtest.Normal(rand.New(rand.NewPCG(uint64(name[len(name)-1]), uint64(name[0]))), name, shape...))
		}
	}
	slices.SortFunc(leaves, func(a, b graphtest.Leaf) int { return strings.Compare(a.Name, b.Name) })
	return leaves
}

func TestResidualsAreFoundInFewPasses(t *testing.T) {
	shapes := map[string][]int{
		"x": {30, 2}, "z": {11, 2}, "columns": {2, 30}, "steps": {10, 3, 2}, "k": {30, 1}, "y": {30, 1},
		"w1": {2, 20}, "wb": {20}, "w2": {20, 1}, "w3": {20, 3}, "wt": {20, 2}, "wr": {1, 20}, "ws": nil,
	}
	const (
		hidden  = "a = matmul x w1; b = badd a wb 0; h = tanh b; "
		network = hidden + "u = matmul h w2; r = sub u y; "
		border  = "c = matmul z w1; c = badd c wb 0; c = tanh c; v = matmul c w2; t = square v; t = sum t; "
		mean    = "s = square r; cost = mean s"
	)
	for name, c := range map[string]struct {
		text   string
		passes int
	}{
		"a mean":               {network + mean, 1},
		"three outputs":        {hidden + "r = matmul h w3; " + mean, 3},
		"two sets of rows":     {network + border + "s = square r; m = mean s; n = const 7; t = mul n t; cost = add m t", 2},
		"a penalty":            {network + "s = square r; m = mean s; p = square w1; p = sum p; l = abs w2; l = sum l; p = add p l; cost = add m p", 1},
		"a weight first":       {network + "e = exp k; q = mul e r; s = mul q r; cost = sum s", 1},
		"rᵀr":                  {network + "t = transpose r 1 0; s = matmul t r; cost = sum s", 1},
		"a norm":               {network + "s = square r; m = sum s; cost = sqrt m", 1},
		"Cauchy's loss":        {network + "s = square r; l = log1p s; cost = mean l", 1},
		"some weights below 0": {network + "s = square r; s = mul s k; cost = sum s", 1},
		"joined residuals":     {network + border + "r = concat r v 0; " + mean, 2},
		"some of the rows":     {network + "r = slice r 0 4 20; " + mean, 1},
		"a constraint":         {network + "m = mean u; m = square m; s = square r; s = mean s; cost = add m s", 2},
		"rows in columns":      {"a = matmul wt columns; b = badd a wb 1; h = tanh b; r = matmul wr h; " + mean, 1},
		"transposed weights":   {"t = transpose wt 1 0; a = matmul x t; h = tanh a; r = matmul h w2; " + mean, 1},
		"sequences":            {"f = reshape steps 30 2; a = matmul f w1; b = badd a wb 0; h = tanh b; h = reshape h 10 3 20; h = sum h 1; r = matmul h w2; " + mean, 1},
		"a computed scalar":    {network + "e = exp ws; r = mul r e; " + mean, 2},
		"a Laplacian":          {network + "p = derivative u x 0; p = derivative p x 0; q = derivative u x 1; q = derivative q x 1; r = add p q; " + mean, 1},
		"rows that are mixed":  {network + "m = mean r; r = sub r m; " + mean, 30},
	} {
		t.Run(name, func(t *testing.T) {
			h := load(t, graphtest.Parse(c.text, normals(shapes, c.text)...).Build(f64))
			if _, passes := h.checkJacobian(nil, 1e-11); passes != c.passes {
				t.Errorf("%d passes, want %d", passes, c.passes)
			}
		})
	}
}

// The layer in the middle is wide enough for JJᵀ to come from its factors, over several tiles.
func TestJacobianOfAWideNetwork(t *testing.T) {
	if testdevice.GPU {
		t.Skip("too long for the simulator")
	}
	const text = "a = matmul x w1; h = tanh a; b = matmul h w2; h = tanh b; u = matmul h w3; d = derivative u x 1; r = add u d; s = square r; cost = mean s"
	g := graphtest.Parse(text, normals(map[string][]int{"x": {170, 2}, "w1": {2, 20}, "w2": {20, 17}, "w3": {17, 2}}, text)...).Build(f64)
	load(t, g).checkJacobian(nil, 1e-11)
	load(t, g, hvp.WithBatch(g.Nodes["x"]), hvp.WithChunk(100)).checkJacobian(nil, 1e-11)
}

func TestJacobianErrors(t *testing.T) {
	w := leaf("w", []int{2}, 1, 2)
	for _, text := range []string{"cost = sum w", "s = softplus w; cost = sum s", "s = square w; s = sin s; cost = sum s"} {
		h := load(t, graphtest.Parse(text, w).Build(f64))
		if _, _, err := h.Jacobian(h.vec(h.point), nil); !errors.Is(err, hvp.ErrNotSquares) {
			t.Errorf("%s: %v", text, err)
		}
	}
	h := load(t, graphtest.Parse("l = log w; s = square l; cost = sum s", w).Build(f64))
	_, _, err := h.Jacobian(h.vec([]float64{1, math.NaN()}), nil)
	expectError(t, err, `"w"`, "NaN")
	j, _, err := h.Jacobian(h.vec(h.point), nil)
	h.check(err)
	expectError(t, j.Gram(h.zeros(3)), "4 elements")
	h.check(h.Load(h.vec(h.point)))
	expectError(t, j.Gram(h.zeros(4)), "has ended")
}
