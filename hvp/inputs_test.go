package hvp_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels"
)

func inputSquares(t *testing.T, g *graphtest.Graph, rows []int, opts ...hvp.Option) []float64 {
	t.Helper()
	p, err := hvp.Compile(g.Cost, g.Params, append(opts, hvp.WithDevice(testdevice.Get()))...)
	if err != nil {
		t.Fatal(err)
	}
	defer p.Close()
	var v kernels.Vec
	if err = p.Space().Alloc(&v); err == nil {
		err = p.Load(v)
	}
	if err == nil {
		err = p.InputSquares(v, rows)
	}
	if err != nil {
		t.Fatal(err)
	}
	defer p.Space().Free(&v)
	squares := make([]float64, v.Len())
	p.Space().Device.Copy(kernels.Host(squares), v)
	return squares
}

func nearly(a, b float64) bool { return math.Abs(a-b) < 1e-12 }

// The columns of x have the mean squares 5 and 200.
func TestInputSquaresAreThoseOfTheData(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	x := graphtest.Leaf{Name: "x", Shape: []int{4, 2}, Values: []float64{1, 0, -1, 20, 3, 0, -3, -20}}
	w := func(name string, shape ...int) graphtest.Leaf { return graphtest.Normal(rng, name, shape...) }
	const end = "; s = tanh out; cost = mean s"
	for _, c := range []struct {
		lines  string
		params []graphtest.Leaf
		want   []float64
	}{
		{"out = matmul x w" + end, []graphtest.Leaf{w("w", 2, 3)}, []float64{5, 5, 5, 200, 200, 200}},
		{"out = matmul x w" + end, []graphtest.Leaf{w("w", 2)}, []float64{5, 200}},
		{"v = transpose w; out = matmul x v" + end, []graphtest.Leaf{w("w", 3, 2)}, []float64{5, 200, 5, 200, 5, 200}},
		{"v = transpose x; out = matmul w v" + end, []graphtest.Leaf{w("w", 3, 2)}, []float64{5, 200, 5, 200, 5, 200}},
		{"out = bmul x w 0" + end, []graphtest.Leaf{w("w", 1, 2)}, []float64{5, 200}},
		{"d = add x x; out = matmul d w" + end, []graphtest.Leaf{w("w", 2)}, []float64{20, 800}},
		{"out = matmul x w" + end + "; q = square w; e = sum q; all = add cost e", []graphtest.Leaf{w("w", 2)}, []float64{5, 200}},
		// Only the first bias is added to a product with data.
		{"a = matmul x w; b = badd a wb 0; h = tanh b; c = matmul h w2; out = badd c wc 0" + end,
			[]graphtest.Leaf{w("w", 2, 2), w("wb", 1, 2), w("w2", 2, 2), w("wc", 1, 2)}, []float64{5, 5, 200, 200, 1, 1, 0, 0, 0, 0, 0, 0}},
		{"a = matmul x w; out = bmul a wscale 0" + end, []graphtest.Leaf{w("w", 2, 2), w("wscale", 1, 2)}, []float64{5, 5, 200, 200, 0, 0}},
		{"a = matmul x w; c = concat x a 1; out = matmul c w2" + end, []graphtest.Leaf{w("w", 2, 2), w("w2", 4)}, []float64{5, 5, 200, 200, 5, 200, 1, 1}},
		{"a = matmul x w; h = tanh a; out = matmul h w" + end, []graphtest.Leaf{w("w", 2, 2)}, []float64{3, 3, 100.5, 100.5}},
		{"m = reshape x 2 1 2 2; out = conv m w 0 1 1" + end, []graphtest.Leaf{w("w", 1, 1, 2, 2)}, []float64{5, 0, 5, 400}},
	} {
		g := graphtest.Parse(c.lines, append(c.params, x)...).Build(tensor.Float64)
		if got := inputSquares(t, g, nil); !slices.EqualFunc(got, c.want, nearly) {
			t.Errorf("%s: got %v, want %v", c.lines, got, c.want)
		}
	}

	for _, sparse := range []bool{false, true} {
		g := graphtest.Parse("out = matmul x w"+end, x, w("w", 2, 2)).Build(tensor.Float64)
		if sparse {
			if err := G.Let(g.Nodes["x"], tensor.NewCSR([]int{0, 0, 1, 0, 0, 1}, []int{0, 1, 3, 4, 6}, []float64{1, -1, 20, 3, -3, -20}, tensor.WithShape(4, 2))); err != nil {
				t.Fatal(err)
			}
		}
		got := inputSquares(t, g, []int{3, 0, 2}, hvp.WithBatch(g.Nodes["x"]), hvp.WithChunk(2))
		if want := []float64{19.0 / 3, 19.0 / 3, 400.0 / 3, 400.0 / 3}; !slices.EqualFunc(got, want, nearly) {
			t.Errorf("sparse %v, on some rows in chunks: got %v, want %v", sparse, got, want)
		}
	}
}
