//go:build gpu

package nn_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/models/nn"
)

// randomBlock returns the cost of a transformer's block, and those of its weights that are trained.
func randomBlock(rng *rand.Rand) (cost *G.Node, trained G.Nodes) {
	g := G.NewGraph()
	net := nn.New(g, tensor.Float32, rng.Uint64())
	input := func(name string, draw func() float64, shape ...int) *G.Node {
		values := make([]float32, tensor.Shape(shape).TotalSize())
		for i := range values {
			values[i] = float32(draw())
		}
		return G.NodeFromAny(g, tensor.New(tensor.WithShape(shape...), tensor.WithBacking(values)), G.WithName(name))
	}
	texts, heads, queries, keys := 1+rng.IntN(2), 1+rng.IntN(2), 2+rng.IntN(70), 2+rng.IntN(70)
	width := heads * []int{4, 12, 32, 36, 64, 68}[rng.IntN(6)]
	opts := []nn.Option{nn.WithDropout(float64(rng.IntN(2)) / 4)}
	if rng.IntN(2) == 0 {
		opts, keys = append(opts, nn.WithCausalMask()), queries
	}
	if rng.IntN(2) == 0 {
		opts = append(opts, nn.WithPaddingMask(input("mask", func() float64 { return float64(min(1, rng.IntN(3))) }, texts, keys)))
	}
	project := func(name string, x *G.Node) *G.Node {
		if rng.IntN(3) == 0 {
			return must(net.Linear(name, x, width, nn.WithoutBias()))
		}
		return must(net.Linear(name, x, width))
	}
	x, memory := input("x", rng.NormFloat64, texts, queries, 8), input("memory", rng.NormFloat64, texts, keys, 8)
	q := project("q", x)
	y := must(net.Attention("attention", q, project("k", memory), project("v", memory), heads, opts...))
	y = must(nn.GELU(must(net.LayerNorm("norm", must(nn.Add(y, q))))))
	for _, w := range net.Weights() {
		if w.Name() == "norm.bias" || rng.IntN(3) > 0 {
			trained = append(trained, w)
		}
	}
	return must(G.Mean(must(G.HadamardProd(y, input("target", rng.NormFloat64, texts, queries, width))))), trained
}

// derivativesOn returns the gradient alone and beside the Hessian, a product with that, and the costs.
func derivativesOn(t *testing.T, d kernels.Device, cost *G.Node, params G.Nodes) (results [][]float64) {
	p := must(hvp.Compile(cost, params, hvp.WithDevice(d)))
	defer p.Close()
	var x, g, product kernels.Vec
	must(0, p.Space().Alloc(&x, &g, &product))
	defer p.Space().Free(&x, &g, &product)
	keep := func(v kernels.Vec) {
		results = append(results, make([]float64, v.Len()))
		d.Copy(kernels.Host(results[len(results)-1]), v)
	}
	must(0, p.Load(x))
	costs := []float64{must(p.Value(x, nil)), must(p.Gradient(g, x, nil))}
	keep(g)
	costs = append(costs, must(p.Linearize(hvp.Hessian, g, x, nil)))
	keep(g)
	must(0, p.Product(product, x))
	keep(product)
	if floats.Min(costs) != floats.Max(costs) {
		t.Errorf("on %s the cost is rounded in several ways: %v", d.Name(), costs)
	}
	return append(results, append(costs, 1))
}

func TestFusedBlocksMatchTheCPU(t *testing.T) {
	for seed := range uint64(24) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			cost, params := randomBlock(rand.New(rand.NewPCG(seed, 1)))
			got := derivativesOn(t, testdevice.Get(), cost, params)
			for i, want := range derivativesOn(t, cpu.New(1), cost, params) {
				if distance := floats.Distance(got[i], want, 2) / floats.Norm(want, 2); !(distance < 2e-5) {
					t.Errorf("result %d differs by %.2g", i, distance)
				}
			}
		})
	}
}
