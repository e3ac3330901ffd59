package hvp_test

import (
	"math"
	"testing"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
)

// reference.json has the derivatives of networks, with their gradients and products.

func wave() *graphtest.Graph {
	return graphtest.Parse("a = matmul x w; u = sin a; d = derivative u x 1; e = derivative d x 0; s = square e; cost = mean s",
		leaf("x", []int{3, 2}, 1, 2, 3, 4, 5, 6), leaf("w", []int{2, 1}, 2, 3)).Build(f64)
}

func TestDerivativeOnOtherRows(t *testing.T) {
	g := wave()
	ev, err := hvp.NewEvaluator(g.Nodes["e"], onDevice([]hvp.Option{hvp.WithBatch(g.Nodes["x"]), hvp.WithChunk(3)})...)
	if err != nil {
		t.Fatal(err)
	}
	defer ev.Close()
	got, err := ev.Eval(graphtest.Value(f64, []int{4, 2}, 1, 0, 0, 1, 1, 1, 0.5, 0))
	if err != nil {
		t.Fatal(err)
	}
	expect(t, "the mixed derivative", graphtest.Floats(got), []float64{-6 * math.Sin(2), -6 * math.Sin(3), -6 * math.Sin(5), -6 * math.Sin(1)}, 1e-14)
}

// Each x below is the same array as an earlier node, which u also uses directly.
func TestDerivativeFollowsOnlyThePathsThroughX(t *testing.T) {
	for _, line := range []string{"x = mul w one", "x = reshape w 2 1"} {
		g := graphtest.Parse("one = const 1; "+line+"; y = reshape x 2; u = mul y w; d = derivative u x 0; cost = sum d", leaf("w", []int{2}, 3, 4)).Build(f64)
		h := load(t, g)
		expect(t, line, []float64{h.value(h.point, nil)}, []float64{7}, 0)
	}
}

func TestGorgoniaRefusesADerivative(t *testing.T) {
	g := wave()
	expectError(t, G.NewTapeMachine(g.Cost.Graph()).RunAll(), "hvp.Derivative", "hvp.NewEvaluator")
	expectError(t, G.NewLispMachine(wave().Cost.Graph(), G.ExecuteFwdOnly()).RunAll(), "hvp.Derivative")
	_, err := G.Grad(g.Cost, g.Params...)
	expectError(t, err, "hvp.Derivative")

	g = wave()
	if err := G.NewTapeMachine(g.Cost.Graph().SubgraphRoots(g.Nodes["u"])).RunAll(); err != nil {
		t.Fatal(err)
	}
	expect(t, "the rest of the graph", graphtest.Weights(g.Nodes["u"]), []float64{math.Sin(8), math.Sin(18), math.Sin(28)}, 1e-14)
}

func TestDerivativeErrors(t *testing.T) {
	g := wave()
	u, x := g.Nodes["u"], g.Nodes["x"]
	for want, c := range map[string]struct {
		u, x   *G.Node
		column int
	}{
		"nil": {nil, x, 0}, "not computed from": {x, u, 0}, "no column 2": {u, x, 2}, "no column -1": {u, x, -1},
		"the 3 rows": {g.Cost, x, 0}, "a column of a matrix": {g.Cost, g.Cost, 0},
	} {
		_, err := hvp.Derivative(c.u, c.x, c.column)
		expectError(t, err, want)
	}
	for _, line := range []string{"m = mean u", "v = sub u m", "f = derivative v x 0", "cost = sum f"} {
		g.Add(line)
	}
	expectError(t, hvp.Check(g.Cost), "depend on other rows")
}
