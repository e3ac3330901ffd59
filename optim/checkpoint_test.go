package optim_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

func scratch(t testing.TB) string { return filepath.Join(t.TempDir(), "a.safetensors") }

// Each step is taken by a new solver on a new graph, with another seed until it loads.
func TestResumingAtEveryStepChangesNothing(t *testing.T) {
	eachMethod(t, "", func(t *testing.T, name string) {
		resumeEachStep(t, name, func() *graphtest.Graph { return network(30, size(t, name, 25, 1), f32) }, size(t, name, 30, 8), changingRows)
		resumeEachStep(t, name, func() *graphtest.Graph { return network(30, size(t, name, 4, 1), f64) }, 30, unmarked)
		onCPUOnly(t)
		resumeEachStep(t, name, func() *graphtest.Graph { return saddle(3, 0.5, f32) }, 150, unmarked) // through to the end
	})
}

// A checkpoint holds neither the model of a rejected step nor its products.
func TestResumingAfterARejectionChangesNothing(t *testing.T) {
	onCPUOnly(t)
	for name, option := range wild {
		resumeEachStep(t, name, func() *graphtest.Graph { return hyperbola(150) }, 25, unmarked, option)
		resumeEachStep(t, name, func() *graphtest.Graph { return network(3000, 20, f64) }, 20, allRows, option)
		resumeEachStep(t, name, func() *graphtest.Graph { return network(3000, 3, f64) }, 20, allRows, option, optim.WithSubproblem(optim.Lanczos))
	}
	resumeEachStep(t, "rshtr", func() *graphtest.Graph { return network(600, 20, f32) }, 20, changingRows, optim.WithGuidedSubspace())
}

// The ways in which resumeEachStep uses a graph's rows.
const unmarked, allRows, changingRows = 0, 1, 2

// resumeEachStep takes each step with a new solver, from the last one's checkpoint, beside an
// unbroken run.
func resumeEachStep(t *testing.T, name string, build func() *graphtest.Graph, count, rows int, opts ...optim.Option) {
	t.Helper()
	start := func(seed uint64) (*graphtest.Graph, *optim.Solver) {
		g, own := build(), append(slices.Clip(opts), optim.WithSeed(seed))
		if rows != unmarked {
			own = append(own, batch(g))
		}
		return g, solver(t, name, g, own...)
	}
	path := scratch(t)
	unbroken, s := start(math.MaxUint64)
	check(t, s.Save(path, unbroken.Params, nil))
	for step := range count {
		g, resumed := start(7)
		check(t, resumed.Load(path, g.Params))
		if rows == changingRows && step%5 != 4 {
			list := []int{step, (step + 9) % 30, step * step % 30, 3, 4}[:3+step%3]
			s.SetRows(list)
			resumed.SetRows(list)
		}
		want, got := steps(t, s, unbroken.Params, 1), steps(t, resumed, g.Params, 1)
		if fmt.Sprint(got) != fmt.Sprint(want) || !slices.Equal(graphtest.Weights(g.Params...), graphtest.Weights(unbroken.Params...)) {
			t.Fatalf("the runs of %s part:\n%+v\n%+v", name, got, want)
		}
		check(t, resumed.Save(path, g.Params, nil))
		resumed.Close()
	}
}

func TestAlternatingGroupsResume(t *testing.T) {
	path, unbroken, g := scratch(t), network(9, 3, f64), network(9, 3, f64)
	round := func(s *optim.Solver, g *graphtest.Graph) {
		steps(t, s, g.Params[:1], 2)
		steps(t, s, g.Params[1:], 2)
	}
	s, resumed := solver(t, "adam", unbroken), solver(t, "adam", g)
	round(s, unbroken)
	expectError(t, s.Save(path, unbroken.Params[:1], nil), `trains node "wb"`)
	check(t, s.Save(path, unbroken.Params, map[string]int{"epoch": 3}))
	var data struct{ Epoch int }
	check(t, optim.LoadData(path, &data))
	check(t, resumed.Load(path, G.Nodes{g.Params[2], g.Params[0], g.Params[1]}))
	round(s, unbroken)
	round(resumed, g)
	expect(t, "weights and data", append(graphtest.Weights(g.Params...), float64(data.Epoch)), append(graphtest.Weights(unbroken.Params...), 3), 0)
}

func TestTheWarningOfForgottenSetsIsNotRepeatedAfterLoad(t *testing.T) {
	onCPUOnly(t)
	var leaves []graphtest.Leaf
	lines := "cost = square w0"
	for i := range 7 {
		leaves = append(leaves, scalar(fmt.Sprint("w", i), 1))
		lines += fmt.Sprintf("; cost = add cost w%d", i)
	}
	g, warnings, path := graphtest.Parse(lines, leaves...).Build(f64), 0, scratch(t)
	s := solver(t, "sgd", g, optim.WithWarnings(func(string) { warnings++ }))
	for set := 1; set < 70; set++ {
		var params G.Nodes
		for i, n := range g.Params {
			if set>>i&1 == 1 {
				params = append(params, n)
			}
		}
		steps(t, s, params, 1)
		if set == 66 {
			check(t, s.Save(path, g.Params, nil))
			check(t, s.Load(path, g.Params))
		}
	}
	if warnings != 1 {
		t.Errorf("%d warnings", warnings)
	}
}

func TestWeightsOfEveryKindOfNode(t *testing.T) {
	build := func(trained bool) (G.Nodes, *G.BatchNormOp) {
		row := func(name string, a, b float64) graphtest.Leaf {
			return graphtest.Leaf{Name: name, Shape: []int{1, 2}, Values: []float64{a, b}}
		}
		g := graphtest.Parse("out = batchnorm x w1 w2; s = square out; m = mean s; cost = mul m w3", scalar("w3", 2),
			graphtest.Leaf{Name: "x", Shape: []int{3, 2}, Values: []float64{1, 10, 2, 20, 3, 30}}, row("w1", 1, 2), row("w2", 3, 4)).Build(f32)
		turned := G.NewMatrix(g.Cost.Graph(), f64, G.WithName("turned"), G.WithShape(3, 2))
		if trained {
			steps(t, solver(t, "sgd", g), g.Params, 2)
			value := tensor.New(tensor.WithShape(2, 3), tensor.WithBacking([]float64{1, 2, 3, 4, 5, 6}))
			check(t, value.T())
			check(t, G.Let(turned, value))
		}
		return append(g.Params, turned), g.BatchNorm
	}
	path := scratch(t)
	saved, savedNorm := build(true)
	loaded, loadedNorm := build(false)
	check(t, optim.SaveWeights(path, saved))
	check(t, optim.LoadWeights(path, loaded))
	expect(t, "weights", graphtest.Weights(loaded...), append(graphtest.Weights(saved[:3]...), 1, 4, 2, 5, 3, 6), 0)
	mean, variance := loadedNorm.Stats()
	savedMean, savedVariance := savedNorm.Stats()
	expect(t, "statistics", graphtest.Floats(mean, variance), graphtest.Floats(savedMean, savedVariance), 0)

	unnamed := G.NewVector(saved[0].Graph(), f32, G.WithShape(2), G.WithInit(G.Ones()))
	twin := G.NewVector(saved[0].Graph(), f32, G.WithShape(7), G.WithName("w1"), G.WithInit(G.Ones()))
	expectError(t, optim.SaveWeights(path, G.Nodes{unnamed}), "WithName")
	expectError(t, optim.SaveWeights(path, append(saved, twin)), `two nodes are named "w1"`)
	expectError(t, optim.SaveWeights(path, G.Nodes{nil}), "nil")
	check(t, optim.LoadWeights(path, loaded)) // the file has survived those
}

func TestABadCheckpointIsRefusedAndChangesNothing(t *testing.T) {
	path, source := scratch(t), network(9, 2, f64)
	saver := solver(t, "lbfgs", source)
	steps(t, saver, source.Params, 5)
	check(t, saver.Save(path, source.Params, nil))
	good, err := os.ReadFile(path)
	check(t, err)

	refused := func(g *graphtest.Graph, nodes int, name, want string, opts ...optim.Option) {
		t.Helper()
		s := solver(t, name, g, opts...)
		last := steps(t, s, g.Params, 1)[0]
		before := graphtest.Weights(g.Params...)
		expectError(t, s.Load(path, g.Params[:nodes]), path, want)
		expect(t, "weights", graphtest.Weights(g.Params...), before, 0)
		if next := steps(t, s, g.Params, 1)[0]; next.Step != 2 || next.Loss != last.NewLoss {
			t.Errorf("after %q: %+v", want, next)
		}
	}
	refused(network(9, 3, f64), 3, "lbfgs", `"w1" is [4 2] of float64, but the node is [4 3]`)
	refused(network(9, 2, f32), 3, "lbfgs", "of float32")
	refused(network(9, 2, f64), 2, "lbfgs", `"w2" belongs to none`)
	refused(bowl(2, f64), 1, "lbfgs", `no tensor for node "w"`)
	refused(network(9, 2, f64), 3, "tr", "state of lbfgs, not of tr")
	refused(network(9, 2, f64), 3, "lbfgs", "does not suit", optim.WithHistory(1))

	g := network(9, 2, f64)
	before := graphtest.Weights(g.Params...)
	for i := 0; i < len(good); i += 7 {
		flipped := slices.Clone(good)
		flipped[i] ^= 1 << (i % 5)
		for _, bad := range [][]byte{flipped, good[:i], append(slices.Clip(good), 0)} {
			check(t, os.WriteFile(path, bad, 0o600))
			if err := optim.LoadWeights(path, g.Params); err == nil {
				t.Fatalf("damage at byte %d of %d went unnoticed: %q", i, len(good), bad[max(0, i-9):min(i+9, len(bad))])
			}
		}
	}
	expect(t, "weights", graphtest.Weights(g.Params...), before, 0)

	check(t, optim.SaveWeights(path, source.Params))
	refused(network(9, 2, f64), 3, "lbfgs", "weights alone")
}
