package hvp_test

import (
	"math/rand/v2"
	"testing"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels"
)

// metered knows how many elements are allocated.
type metered struct {
	kernels.Device
	live, calls int
}

func (d *metered) Alloc(dtype kernels.DType, n int) (kernels.Vec, error) {
	d.live, d.calls = d.live+n, d.calls+1
	return d.Device.Alloc(dtype, n)
}

func (d *metered) Free(v kernels.Vec) {
	d.live -= v.Len()
	d.Device.Free(v)
}

// costsOfLengths returns a graph, and in it one model's inputs and costs for so many numbers of rows, the most first.
func costsOfLengths(count int) (g *graphtest.Graph, inputs, costs G.Nodes) {
	rng := rand.New(rand.NewPCG(1, 2))
	g = graphtest.Parse("cost = sum w", graphtest.Normal(rng, "w", 1, 200), graphtest.Normal(rng, "frozen", 200, 200)).Build(f64)
	for i := range count {
		name := "x" + string(rune('0'+i))
		g.AddLeaf(graphtest.Normal(rng, name, count+20-i, 1))
		hidden := G.Must(G.Mul(G.Must(G.Tanh(G.Must(G.Mul(g.Nodes[name], g.Nodes["w"])))), g.Nodes["frozen"]))
		inputs, costs = append(inputs, g.Nodes[name]), append(costs, G.Must(G.Mean(G.Must(G.Square(hidden)))))
	}
	return g, inputs, costs
}

func TestCostsAreCachedAndShareMemory(t *testing.T) {
	g, inputs, costs := costsOfLengths(5)
	d := &metered{Device: testdevice.Get()}
	g.Cost = costs[0]
	h := load(t, g, hvp.WithDevice(d), hvp.WithBatch(inputs[0]))
	x, result, v := h.vec(h.point), h.vec(h.point), h.direction(1)
	var first, calls int
	for turn := range 2 * len(costs) {
		i := turn % len(costs)
		h.check(h.SetCost(costs[i], hvp.WithBatch(inputs[i])))
		if _, err := h.Value(x, nil); err == nil {
			t.Error("a new cost needs no Load")
		}
		h.check(h.Load(x))
		_, err := h.Linearize(hvp.Hessian, result, x, nil)
		h.check(err)
		g.Cost = costs[i]
		expect(t, "the gradient", h.floats(result), load(t, g).gradient(h.point, nil), 1e-13)
		switch {
		case turn == 0:
			first = d.live
		case d.live > first+first/20:
			t.Errorf("%d costs take %d elements, and the largest alone %d", turn+1, d.live, first)
		case turn >= len(costs) && d.calls > calls:
			t.Errorf("going back to cost %d allocates", i)
		}
		calls = d.calls
	}
	expect(t, "a product", h.product(hvp.Hessian, v, nil), load(t, g).product(hvp.Hessian, v, nil), 1e-13)
	if err := h.SetCost(costs[0], hvp.WithChunk(2)); err == nil {
		t.Error("the chunk can change with the cost")
	}
}

func TestAnEvaluatorMovesAmongMoreOutputsThanItKeeps(t *testing.T) {
	_, inputs, costs := costsOfLengths(70)
	d := &metered{Device: testdevice.Get()}
	ev, err := hvp.NewEvaluator(costs[0], hvp.WithDevice(d), hvp.WithChunk(40), hvp.WithBatch(inputs[0]))
	h := &harness{T: t}
	h.check(err)
	for turn := range len(costs) + 2 {
		i := turn % len(costs)
		h.check(ev.SetOutput(costs[i], hvp.WithBatch(inputs[i])))
		if ev.SetOutput(nil) == nil {
			t.Fatal("an output may be nil")
		}
		if turn%10 > 1 {
			continue
		}
		got, err := ev.Eval(inputs[i].Value())
		h.check(err)
		alone, err := hvp.NewEvaluator(costs[i])
		h.check(err)
		want, err := alone.Eval()
		h.check(err)
		expect(t, "the cost", graphtest.Floats(got), graphtest.Floats(want), 1e-12)
	}
	ev.Close()
	if d.live != 0 {
		t.Errorf("%d elements are still allocated", d.live)
	}
}
