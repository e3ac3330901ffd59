package nn_test

import (
	"slices"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/models/nn"
)

// Both matrices are square, so only their use shows which side has the inputs.
func TestLayersHaveTheirInputsLast(t *testing.T) {
	g := G.NewGraph()
	net := nn.New(g, tensor.Float32, 1)
	x := G.NewTensor(g, tensor.Float32, 4, G.WithShape(2, 1, 4, 4), G.WithName("x"), G.WithInit(G.Ones()))
	features := G.Must(nn.Mean(G.Must(nn.GELU(G.Must(net.Conv2d("conv", x, 9, 3)))), 2, 3))
	cost := G.Must(G.Mean(G.Must(G.Square(G.Must(net.Linear("fc", features, 9))))))
	p, err := hvp.Compile(cost, net.Weights())
	if err != nil {
		t.Fatal(err)
	}
	defer p.Close()
	want := []hvp.Array{
		{Rows: 9, Cols: 9, Inputs: hvp.ColumnSide, Data: true, Bias: 1}, {Offset: 81, Rows: 9, Cols: 1, Bias: -1},
		{Offset: 90, Rows: 9, Cols: 9, Inputs: hvp.ColumnSide, Output: true, Bias: 3}, {Offset: 171, Rows: 9, Cols: 1, Bias: -1},
	}
	if got := p.Arrays(); !slices.Equal(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
