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
	"github.com/curvopt/curvopt/kernels"
)

func digestOf(t *testing.T, p *hvp.Program, rows []int) (uint64, bool) {
	t.Helper()
	if err := p.Load(kernels.Host(make([]float64, p.Space().N))); err != nil {
		t.Fatal(err)
	}
	return p.Digest(rows)
}

func TestADigestSeesEveryElementOfItsRowsAndNoOthers(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	g := graphtest.Parse("p = matmul x w; r = mul p k; s = square r; cost = sum s",
		graphtest.Normal(rng, "x", 6, 3), graphtest.Normal(rng, "w", 3), graphtest.Normal(rng, "k")).Build(tensor.Float64)
	p, err := hvp.Compile(g.Cost, g.Params, hvp.WithBatch(g.Nodes["x"]))
	if err != nil {
		t.Fatal(err)
	}
	x := g.Nodes["x"].Value().Data().([]float64)
	for _, rows := range [][]int{nil, {1, 2}, {4, 0}} {
		for i := range x {
			before, _ := digestOf(t, p, rows)
			x[i] = math.Nextafter(x[i], 9)
			g.Params[0].Value().Data().([]float64)[0]++
			if after, ok := digestOf(t, p, rows); !ok || (after != before) != (rows == nil || slices.Contains(rows, i/3)) {
				t.Errorf("rows %v, element %d: %x after %x", rows, i, after, before)
			}
		}
	}
	before, _ := digestOf(t, p, nil)
	if err := G.Let(g.Nodes["k"], 2.0); err != nil {
		t.Fatal(err)
	}
	if after, _ := digestOf(t, p, nil); after == before {
		t.Error("an input with no rows is not seen")
	}

	values := []float64{1, 2}
	if err := G.Let(g.Nodes["x"], tensor.NewCSR([]int{0, 2}, []int{0, 1, 1, 1, 1, 2, 2}, values, tensor.WithShape(6, 3))); err != nil {
		t.Fatal(err)
	}
	before, _ = digestOf(t, p, []int{4, 2})
	values[1] = 3
	if after, ok := digestOf(t, p, []int{4, 2}); !ok || after == before {
		t.Error("a sparse input is not seen")
	}
}

func TestARandomCostHasNoDigest(t *testing.T) {
	g := graphtest.Parse("d = dropout w 0.5; cost = sum d", graphtest.Normal(rand.New(rand.NewPCG(1, 2)), "w", 4)).Build(tensor.Float64)
	p, err := hvp.Compile(g.Cost, g.Params)
	if err != nil {
		t.Fatal(err)
	}
	if _, ok := digestOf(t, p, nil); ok {
		t.Error("it has one")
	}
}
