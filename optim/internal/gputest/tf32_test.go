//go:build gpu

package gputest

import (
	"math"
	"math/rand/v2"
	"path/filepath"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/optim"
)

// regression is a least-squares fit whose sums are long enough for cuBLAS.
func regression(t *testing.T) (cost, w *G.Node) {
	g, rng := G.NewGraph(), rand.New(rand.NewPCG(1, 1))
	matrix := func(name string, rows, cols int) *G.Node {
		values := make([]float32, rows*cols)
		for i := range values {
			values[i] = float32(rng.NormFloat64())
		}
		return G.NodeFromAny(g, tensor.New(tensor.WithShape(rows, cols), tensor.WithBacking(values)), G.WithName(name))
	}
	w = matrix("w", 4, 2)
	cost, err := G.Mean(G.Must(G.Square(G.Must(G.Sub(G.Must(G.Mul(matrix("x", 600, 4), w)), matrix("y", 600, 2))))))
	check(t, err)
	return cost, w
}

// exactGradient returns the gradient's norm by the CPU.
func exactGradient(t *testing.T, cost, w *G.Node) float64 {
	p, err := hvp.Compile(cost, G.Nodes{w})
	check(t, err)
	x, _ := p.Space().Device.Alloc(p.Space().DType, p.Space().N)
	g, _ := p.Space().Device.Alloc(p.Space().DType, p.Space().N)
	check(t, p.Load(x))
	_, err = p.Gradient(g, x, nil)
	check(t, err)
	return p.Space().Device.Norm(g)
}

// In TF32 this gradient is wrong by about 2e-5, so a run that trusted it would take itself for nearer the minimum than it is.
func TestConvergenceDoesNotRestOnTF32(t *testing.T) {
	testdevice.RequireSimulator(t)
	for _, method := range []string{"tr", "arc", "lbfgs", "guided"} {
		cost, w := regression(t)
		first, params := exactGradient(t, cost, w), G.NodesToValueGrads(G.Nodes{w})
		start := func() *optim.Solver {
			s, err := optim.New(method, cost, optim.WithDevice(openGPU(t)), optim.WithTF32(), optim.WithTolerance(2e-6, 1e-3))
			check(t, err)
			return s
		}
		s, path := start(), filepath.Join(t.TempDir(), "checkpoint")
		for step := 0; step < 200 && s.Stats().Outcome != optim.Converged; step++ {
			check(t, s.Step(params))
			if change := math.Abs(s.Stats().GradNorm/first - 1); step == 0 && !(change > 1e-6 && change < 1e-3) {
				t.Errorf("%s: TF32 changes the first gradient by %.2g", method, change)
			}
			// A checkpoint must know whether the run is still in TF32.
			check(t, s.Save(path, G.Nodes{w}, nil))
			s = start()
			check(t, s.Load(path, G.Nodes{w}))
		}
		if norm, last := exactGradient(t, cost, w), s.Stats(); last.Outcome != optim.Converged || !(norm < last.GradNorm+1e-6) {
			t.Errorf("%s: the outcome is %q, with a gradient of %.2g that was taken for %.2g", method, last.Outcome, norm, last.GradNorm)
		}
	}
}
