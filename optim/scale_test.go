package optim_test

import (
	"testing"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// The cost is m·(Σ k·w²/2 + w⁴/4) + o, where the second k is negative. Its Lipschitz
// constants span twelve orders of magnitude over the cases.
func TestNoMethodNeedsToKnowTheCostsScale(t *testing.T) {
	onCPUOnly(t)
	eachMethod(t, "", func(t *testing.T, name string) {
		if name == "adam" || name == "sgd" {
			return // they have a learning rate
		}
		for _, c := range []struct{ down, up, m, o, start float64 }{
			{-1, 2, 1e6, 0, 0}, {-1, 2, 1e-6, 0, 0}, {-1, 2, 1e6, 0, 5}, {-1, 2, 1e-6, 0, 5}, {-1, 2, 1, 100, 0}, {-0.1, 10, 1, 0, 0},
		} {
			for _, dtype := range []tensor.Dtype{f32, f64} {
				if c.start == 0 && !describe(name).LeavesSaddles() {
					continue
				}
				g := graphtest.Parse("s = square w; a = matmul s k; q = matmul s s; h = const 0.5; b = mul q h; c = add a b; d = mul c h; e = mul d m; cost = add e o",
					vector("w", c.start, c.start, c.start, c.start), vector("k", c.up, c.down, c.up, c.up), scalar("m", c.m), scalar("o", c.o)).Build(dtype)
				target := c.o - 0.99*c.m*c.down*c.down/4
				if r := minimize(t, name, graph(g), optim.WithMaxSteps(3000), optim.WithTargetLoss(target)); !(r.Loss <= target) {
					t.Errorf("%+v in %v: %+v", c, dtype, r)
				}
			}
		}
	})
}

func TestWarningsGoToTheGivenFunction(t *testing.T) {
	g := graphtest.Parse("m = reshape w 2 5; p = slice m 1 0 5 2; s = square p; cost = sum s", vector("w", 1, 2, 3, 4, 5, 6, 7, 8, 9, 10)).Build(f64)
	warnings := 0
	steps(t, solver(t, "gd", g, optim.WithWarnings(func(string) { warnings++ })), g.Params, 2)
	if warnings != 1 {
		t.Errorf("%d warnings of gorgonia's stepped Slice", warnings)
	}
}
