package hvp_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
)

func expectArrays(t *testing.T, what string, cost *G.Node, params G.Nodes, want ...hvp.Array) {
	t.Helper()
	p, err := hvp.Compile(cost, params)
	if err != nil {
		t.Fatal(err)
	}
	defer p.Close()
	for i := range want[1:] {
		want[i+1].Offset = want[i].Offset + want[i].Rows*want[i].Cols
	}
	if got := p.Arrays(); !slices.Equal(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func TestArraysAreDescribedByTheirUse(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	w := func(name string, shape ...int) graphtest.Leaf { return graphtest.Normal(rng, name, shape...) }
	plain := func(rows, cols int) hvp.Array { return hvp.Array{Rows: rows, Cols: cols, Bias: -1} }
	layer := func(rows, cols int, inputs hvp.Side, data bool, bias int) hvp.Array {
		return hvp.Array{Rows: rows, Cols: cols, Inputs: inputs, Data: data, Output: true, Bias: bias}
	}
	affine := hvp.Array{Rows: 2, Cols: 1, Affine: true, Bias: -1}
	hidden := func(a hvp.Array) hvp.Array {
		a.Output = false
		return a
	}
	for _, c := range []struct {
		lines  string
		params []graphtest.Leaf
		want   []hvp.Array
	}{
		{"out = matmul x w", []graphtest.Leaf{w("w", 3)}, []hvp.Array{layer(3, 1, hvp.RowSide, true, -1)}},
		{"out = matmul x w", []graphtest.Leaf{w("w", 3, 3)}, []hvp.Array{layer(3, 3, hvp.RowSide, true, -1)}},
		{"v = transpose w; out = matmul x v", []graphtest.Leaf{w("w", 3, 3)}, []hvp.Array{layer(3, 3, hvp.ColumnSide, true, -1)}},
		{"v = transpose x; out = matmul w v", []graphtest.Leaf{w("w", 3, 3)}, []hvp.Array{layer(3, 3, hvp.ColumnSide, true, -1)}},
		// Each bias is declared next to the other layer's matrix.
		{"a = matmul x w; b = badd a wb 0; h = tanh b; c = matmul h w2; out = badd c wc 0",
			[]graphtest.Leaf{w("w", 3, 2), w("wc", 1, 2), w("w2", 2, 2), w("wb", 1, 2)},
			[]hvp.Array{hidden(layer(3, 2, hvp.RowSide, true, 3)), plain(2, 1), layer(2, 2, hvp.RowSide, false, 1), plain(2, 1)}},
		// A gain is no bias, nor is a term that follows an activation.
		{"a = matmul x w; b = bmul a wg 0; h = tanh b; out = badd h wb 0", []graphtest.Leaf{w("w", 3, 2), w("wg", 1, 2), w("wb", 1, 2)},
			[]hvp.Array{layer(3, 2, hvp.RowSide, true, -1), affine, affine}},
		// A factor of the data is a model's own constant, which may have far to go.
		{"out = bmul x wg 0", []graphtest.Leaf{w("wg", 1, 3)}, []hvp.Array{{Rows: 3, Cols: 1, Data: true, Bias: -1}}},
		// A layer that is used twice comes before itself, and each of two heads is an output.
		{"h = matmul x w; t = tanh h; a = matmul t w; b = matmul a w2; c = matmul a w3; out = mul b c", []graphtest.Leaf{w("w", 3, 3), w("w2", 3, 2), w("w3", 3, 2)},
			[]hvp.Array{hidden(layer(3, 3, hvp.RowSide, true, -1)), layer(3, 2, hvp.RowSide, false, -1), layer(3, 2, hvp.RowSide, false, -1)}},
		{"out = pick w i 0", []graphtest.Leaf{w("w", 5, 2)}, []hvp.Array{{Rows: 5, Cols: 2, Table: true, Bias: -1}}},
		{"out = sub w x", []graphtest.Leaf{w("w", 4, 3)}, []hvp.Array{plain(4, 3)}},
	} {
		ids := graphtest.Leaf{Name: "i", Shape: []int{2}, Values: []float64{0, 3}}
		g := graphtest.Parse(c.lines+"; s = tanh out; cost = mean s", append(c.params, w("x", 4, 3), ids)...).Build(tensor.Float64)
		expectArrays(t, c.lines, g.Cost, g.Params, c.want...)
	}
}

func TestPredictionsCountTheOutputLayersInputs(t *testing.T) {
	const rows, tokens = 6, 5
	g := G.NewGraph()
	matrix := func(name string, shape ...int) *G.Node {
		return G.NewMatrix(g, G.Float64, G.WithName(name), G.WithShape(shape...), G.WithInit(G.Ones()))
	}
	x, first, last := matrix("x", rows, 4), matrix("first", 4, 3*tokens), matrix("last", 3, 2)
	hidden := G.Must(G.Tanh(G.Must(G.Mul(x, first))))
	eachToken := G.Must(G.Mul(G.Must(G.Reshape(hidden, tensor.Shape{rows * tokens, 3})), last))
	for _, c := range []struct {
		name    string
		outputs *G.Node
		params  G.Nodes
		batch   G.Nodes
		want    int
	}{
		{"one for each row", hidden, G.Nodes{first}, G.Nodes{x}, 1},
		{"one for each token", eachToken, G.Nodes{first, last}, G.Nodes{x}, tokens},
		{"with no batch", eachToken, G.Nodes{first, last}, nil, rows * tokens},
		{"with no layer", first, G.Nodes{first}, nil, 0},
	} {
		var opts []hvp.Option
		if c.batch != nil {
			opts = append(opts, hvp.WithBatch(c.batch...))
		}
		p, err := hvp.Compile(G.Must(G.Mean(G.Must(G.Square(c.outputs)))), c.params, opts...)
		if err != nil {
			t.Fatal(c.name, err)
		}
		if got := p.Predictions(); got != c.want {
			t.Errorf("%s: got %d, want %d", c.name, got, c.want)
		}
		p.Close()
	}
}
