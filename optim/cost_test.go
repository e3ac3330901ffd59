package optim_test

import (
	"slices"
	"testing"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// part is the network's cost again, on inputs of its own that hold some of the rows.
type part struct {
	rows            []int
	x, y, out, cost *G.Node
}

func addPart(g *graphtest.Graph, name string, from, to int) part {
	for _, input := range []string{"x", "y"} {
		shape := g.Nodes[input].Shape()
		width := shape.TotalSize() / shape[0]
		g.AddLeaf(graphtest.Leaf{Name: input + name, Shape: append([]int{to - from}, shape[1:]...), Values: graphtest.Weights(g.Nodes[input])[from*width : to*width]})
	}
	p := part{rows: span(from, to), x: g.Nodes["x"+name], y: g.Nodes["y"+name]}
	hidden := G.Must(G.Tanh(G.Must(G.BroadcastAdd(G.Must(G.Mul(p.x, g.Nodes["w1"])), g.Nodes["wb"], nil, []byte{0}))))
	p.out = G.Must(G.Mul(hidden, g.Nodes["w2"]))
	p.cost = G.Must(G.Mean(G.Must(G.Square(G.Must(G.Sub(p.out, p.y))))))
	return p
}

func TestSetCostKeepsTheStateAsSetRowsDoes(t *testing.T) {
	eachMethod(t, "", func(t *testing.T, name string) {
		hidden := size(t, name, 4, 1)
		byRows, byCosts := network(30, hidden, f64), network(30, hidden, f64)
		parts := []part{addPart(byCosts, "a", 0, 12), addPart(byCosts, "b", 12, 23), addPart(byCosts, "c", 23, 30)}
		one, other := solver(t, name, byRows, batch(byRows)), solver(t, name, byCosts, batch(byCosts))
		for step := range 7 {
			p := parts[step%3]
			var opts []optim.Option
			if step < 3 {
				opts = append(opts, optim.WithBatch(p.x, p.y))
			}
			one.SetRows(p.rows)
			check(t, other.SetCost(p.cost, opts...))
			want, got := steps(t, one, byRows.Params, 1)[0], steps(t, other, byCosts.Params, 1)[0]
			if got.Step != want.Step {
				t.Fatalf("step %d is counted as %d", want.Step, got.Step)
			}
			expect(t, "the loss", []float64{got.Loss}, []float64{want.Loss}, 1e-5)
		}
		expect(t, "the weights", graphtest.Weights(byCosts.Params...), graphtest.Weights(byRows.Params...), 1e-5)
	})
}

func TestASolverThatHasConvergedGoesOnWithAnotherCost(t *testing.T) {
	g := graphtest.Parse("r = sub w a; s = square r; first = sum s; q = sub w b; u = square q; cost = sum u", vector("w", 0, 0), vector("a", 1, 2), vector("b", 3, 4)).Build(f64)
	for _, name := range []string{"tr", "lbfgs", "lm"} {
		s := solver(t, name, g)
		for _, c := range []struct{ cost, minimum string }{{"cost", "b"}, {"first", "a"}, {"cost", "b"}} {
			check(t, s.SetCost(g.Nodes[c.cost]))
			steps(t, s, g.Params, 50)
			expect(t, name, graphtest.Weights(g.Params...), graphtest.Weights(g.Nodes[c.minimum]), 1e-9)
		}
	}
}

func TestSetCostRefusesAndKeepsItsCost(t *testing.T) {
	g, twin := network(20, 3, f64), network(20, 3, f64)
	p := addPart(g, "a", 0, 8)
	g.AddLeaf(vector("wnew", 1))
	start := func(g *graphtest.Graph) *optim.Solver {
		s := solver(t, "tr", &graphtest.Graph{Cost: g.Cost}, batch(g), optim.WithGaussNewton(g.Nodes["out"]), optim.WithChunk(7))
		steps(t, s, g.Params, 1)
		return s
	}
	s, untouched, sum := start(g), start(twin), func(n *G.Node) *G.Node { return G.Must(G.Sum(n)) }
	marked, split := optim.WithBatch(p.x, p.y), optim.WithGaussNewton(p.out)
	hidden := G.Must(G.Mul(p.x, g.Nodes["w1"]))
	expectError(t, s.SetCost(nil), "nil")
	expectError(t, s.SetCost(p.cost, optim.WithSeed(1)), "WithSeed does not apply to SetCost")
	expectError(t, s.SetCost(p.cost, marked), "none of the outputs")
	expectError(t, s.SetCost(p.cost, split), "WithChunk needs WithBatch")
	expectError(t, s.SetCost(p.out, marked, split), "reduce it to one number")
	expectError(t, s.SetCost(sum(hidden), marked, optim.WithGaussNewton(hidden)), "does not depend on parameter", "wb")
	expectError(t, s.SetCost(G.Must(G.Add(p.cost, sum(g.Nodes["wnew"]))), marked, split), "the last one did not", "wnew")
	expectError(t, s.SetCost(twin.Cost, batch(twin), optim.WithGaussNewton(twin.Nodes["out"])), "another graph")
	expectError(t, fromGradients(t).SetCost(p.cost), "NewFromGradients")
	expectError(t, solver(t, "adam", g).SetCost(p.cost, split), "only if the solver was made with it")
	steps(t, s, g.Params, 2)
	steps(t, untouched, twin.Params, 2)
	expect(t, "the weights", graphtest.Weights(g.Params[:3]...), graphtest.Weights(twin.Params...), 0)
	check(t, s.SetCost(p.cost, marked, split))
}

func TestACheckpointGoesOnAcrossCosts(t *testing.T) {
	for _, name := range []string{"adam", "guided", "tr"} {
		var ends [][]float64
		for _, resumes := range []bool{false, true} {
			g := network(30, 4, f64)
			parts := []part{addPart(g, "a", 0, 17), addPart(g, "b", 17, 30)}
			s := solver(t, name, g)
			for step := range 6 {
				if resumes && step == 3 {
					path := scratch(t)
					check(t, s.Save(path, g.Params, nil))
					s = solver(t, name, g)
					check(t, s.Load(path, g.Params))
				}
				check(t, s.SetCost(parts[step%2].cost))
				steps(t, s, g.Params, 1)
			}
			ends = append(ends, graphtest.Weights(g.Params...))
		}
		if !slices.Equal(ends[0], ends[1]) {
			t.Errorf("%s ends at %v, and after a checkpoint at %v", name, ends[0], ends[1])
		}
	}
}
