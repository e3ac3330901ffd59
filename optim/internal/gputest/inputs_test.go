//go:build gpu

package gputest

import (
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

// sparseFit is least squares on a sparse matrix and a constant one, both on the host.
type sparseFit struct {
	cost, x, w       *G.Node
	values, constant []float64
}

const fitRows, fitColumns, fitEntries = 300, 5000, 12_000

func newSparseFit(t *testing.T) sparseFit {
	rng, g := rand.New(rand.NewPCG(1, 1)), G.NewGraph()
	normal := func(n int) (values []float64) {
		for range n {
			values = append(values, rng.NormFloat64())
		}
		return values
	}
	f := sparseFit{values: normal(fitEntries), constant: normal(2 * fitColumns)}
	starts, columns := make([]int, fitRows+1), make([]int, fitEntries)
	for i := range starts {
		starts[i] = fitEntries * i * i / fitRows / fitRows // the first rows are empty
	}
	for i := range columns {
		columns[i] = i % 2 * rng.IntN(fitColumns) // half are column 0
	}
	f.x = G.NewMatrix(g, G.Float64, G.WithShape(fitRows, fitColumns), G.WithName("x"))
	check(t, G.Let(f.x, tensor.NewCSR(columns, starts, f.values, tensor.WithShape(fitRows, fitColumns))))
	f.w = G.NewMatrix(g, G.Float64, G.WithShape(fitColumns, 2), G.WithName("w"), G.WithInit(G.Ones()))
	scales := g.Constant(tensor.New(tensor.WithShape(fitColumns, 2), tensor.WithBacking(f.constant)))
	f.cost = G.Must(G.Mean(G.Must(G.Square(G.Must(G.Mul(f.x, G.Must(G.HadamardProd(f.w, scales))))))))
	return f
}

// gradients returns a function that reads the graph, and returns the gradient on some rows.
func (f sparseFit) gradients(t *testing.T, d kernels.Device) func(rows []int) []float64 {
	p, err := hvp.Compile(f.cost, G.Nodes{f.w}, hvp.WithDevice(d), hvp.WithBatch(f.x))
	check(t, err)
	var x, g kernels.Vec
	check(t, p.Space().Alloc(&x, &g))
	return func(rows []int) []float64 {
		check(t, p.Load(x))
		_, err := p.Gradient(g, x, rows)
		check(t, err)
		gradient := make([]float64, g.Len())
		d.Copy(kernels.Host(gradient), g)
		return gradient
	}
}

func TestInputsAreUploadedOnlyWhenTheyChange(t *testing.T) {
	testdevice.RequireSimulator(t)
	const weights = 8 * 2 * fitColumns
	f, rng := newSparseFit(t), rand.New(rand.NewPCG(2, 2))
	onGPU, onCPU := f.gradients(t, openGPU(t)), f.gradients(t, cpu.New(1))
	for i, c := range []struct {
		change   func()
		rows     []int
		uploaded bool
	}{
		{rows: rng.Perm(fitRows)[:100], uploaded: true},
		{rows: rng.Perm(fitRows)[:100]},
		{rows: []int{0, 1}},
		{rows: []int{299, 7, 299}},
		{},
		{},
		{change: func() { f.values[fitEntries-1]++ }, uploaded: true},
		{change: func() { f.constant[0]++ }, uploaded: true},
		{change: func() { f.values[fitEntries-1]++ }, rows: []int{150, 100}},
		{rows: []int{150, 299}, uploaded: true},
		{},
	} {
		if c.change != nil {
			c.change()
		}
		testdevice.TakeCounters()
		if got, want := onGPU(c.rows), onCPU(c.rows); !floats.EqualApprox(got, want, 1e-11) {
			t.Errorf("gradient %d is off by %g", i, floats.Distance(got, want, 2))
		}
		if bytes := testdevice.TakeCounters().Uploaded - weights; c.uploaded != (bytes > 16*fitRows) {
			t.Errorf("gradient %d uploads %d bytes besides the weights", i, bytes)
		}
	}
}
