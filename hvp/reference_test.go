package hvp_test

import (
	"encoding/json"
	"os"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
)

// reference is a graph, and PyTorch's results for it.
type reference struct {
	graphtest.Spec
	Name                                      string
	Value                                     float64
	Direction, Gradient, Hessian, GaussNewton []float64
}

func references(t *testing.T) (cases []reference) {
	text, err := os.ReadFile("testdata/reference.json")
	if err == nil {
		err = json.Unmarshal(text, &cases)
	}
	if err != nil || len(cases) == 0 {
		t.Fatalf("read %d cases: %v", len(cases), err)
	}
	return cases
}

func TestAgainstPyTorch(t *testing.T) {
	for _, c := range references(t) {
		for dtype, tolerance := range map[tensor.Dtype]float64{f64: 1e-10, f32: 2e-3} {
			t.Run(c.Name+"/"+dtype.String(), func(t *testing.T) {
				g := c.Build(dtype)
				var v []G.Value
				rest := c.Direction
				for _, p := range g.Params {
					n := len(graphtest.Weights(p))
					v, rest = append(v, graphtest.Value(dtype, p.Shape(), rest[:n]...)), rest[n:]
				}
				hv, err := hvp.Product(g.Cost, g.Params, v)
				if err != nil {
					t.Fatal(err)
				}
				expect(t, "Hessian product", graphtest.Floats(hv...), c.Hessian, tolerance)

				h := load(t, g)
				gradient := append(h.gradient(h.point, nil), make([]float64, len(c.Gradient)-len(h.point))...)
				expect(t, "value", []float64{h.value(h.point, nil)}, []float64{c.Value}, tolerance)
				expect(t, "gradient", gradient, c.Gradient, tolerance)
				if c.GaussNewton != nil {
					named := load(t, g, hvp.WithOutputs(g.Nodes["out"]))
					expect(t, "Gauss-Newton product", named.product(hvp.GaussNewton, c.Direction, nil), c.GaussNewton, tolerance)
					expect(t, "the same with the loss found", h.product(hvp.GaussNewton, c.Direction, nil), c.GaussNewton, tolerance)
				}
			})
		}
	}
}
