package optim_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/optim"
)

func fromGradients(t *testing.T, opts ...optim.Option) *optim.Solver {
	t.Helper()
	s, err := optim.NewFromGradients(onDevice(opts)...)
	check(t, err)
	t.Cleanup(s.Close)
	return s
}

// machine returns a function that adds the cost's gradient to the parameters'.
func machine(t *testing.T, g *graphtest.Graph) func() {
	_, err := G.Grad(g.Cost, g.Params...)
	check(t, err)
	m := G.NewTapeMachine(g.Cost.Graph(), G.BindDualValues(g.Params...))
	return func() {
		check(t, m.RunAll())
		m.Reset()
	}
}

// given is a parameter of a framework that has its own type for them.
type given struct{ value, gradient G.Value }

func (g *given) Value() G.Value         { return g.value }
func (g *given) Grad() (G.Value, error) { return g.gradient, nil }

func newGiven(value, gradient []float64) *given {
	return &given{graphtest.Value(f64, []int{len(value)}, value...), graphtest.Value(f64, []int{len(gradient)}, gradient...)}
}

func TestFromGradientsBeatsGorgoniasAdamInAStockLoop(t *testing.T) {
	onCPUOnly(t)
	loss := func(solver G.Solver) (mean float64) {
		s := classifier(32, 8)
		run := machine(t, s.Graph)
		for step := range 400 {
			s.next(t)
			run()
			check(t, solver.Step(G.NodesToValueGrads(s.Params)))
			if step >= 300 {
				mean += graphtest.Weights(s.Cost)[0] / 100
			}
		}
		return mean
	}
	if ours, theirs := loss(fromGradients(t)), loss(G.NewAdamSolver()); !(ours < theirs && ours < 0.15) {
		t.Errorf("our loss is %v, and theirs %v", ours, theirs)
	}
}

func TestFromGradientsStepsOnAccumulatedGradients(t *testing.T) {
	onCPUOnly(t)
	g := bowl(2, f64)
	run, s := machine(t, g), fromGradients(t, optim.WithDecay(400))
	for range 400 {
		for _, c := range []float64{-1, 2} {
			check(t, G.Let(g.Nodes["c"], graphtest.Value(f64, []int{2}, c, c)))
			run()
		}
		steps(t, s, g.Params, 1)
	}
	expect(t, "weights", graphtest.Weights(g.Params...), []float64{0.5, 0.5}, 1e-3)
}

// However the graphs come and go, each model must get the steps that it would get alone.
func TestFromGradientsFollowsParametersFromGraphToGraph(t *testing.T) {
	build := func(hidden int, values []G.Value, copied bool) *graphtest.Graph {
		g := network(8, hidden, f64)
		for i, v := range values {
			if copied {
				v = v.(*tensor.Dense).Clone().(*tensor.Dense)
			}
			check(t, G.Let(g.Params[i], v))
		}
		return g
	}
	alone := build(3, nil, false)
	run, s := machine(t, alone), fromGradients(t)
	for range 6 {
		run()
		steps(t, s, alone.Params, 1)
	}
	for _, copied := range []bool{false, true} {
		s, twins := fromGradients(t), make([][]G.Value, 2)
		for step := range 12 {
			g := build(3, twins[step%2], copied)
			machine(t, g)()
			slices.Reverse(g.Params)
			steps(t, s, g.Params, 1)
			slices.Reverse(g.Params)
			twins[step%2] = []G.Value{g.Params[0].Value(), g.Params[1].Value(), g.Params[2].Value()}
		}
		for _, values := range twins {
			expect(t, fmt.Sprint("copied: ", copied), graphtest.Floats(values...), graphtest.Weights(alone.Params...), 0)
		}
	}
}

func TestFromGradientsStartsFromZeroWhateverTheUnits(t *testing.T) {
	onCPUOnly(t)
	for _, unit := range []float64{1, 1e3} {
		truth := []float64{0.3, -0.2, 0.5}
		model := regression(32, truth, 0.1)
		model.AddLeaf(graphtest.Leaf{Name: "units", Shape: []int{1, 3}, Values: []float64{unit, unit, unit}})
		for _, line := range []string{"z = bmul x units 0", "out = matmul z w", "r = sub out y", "s = square r", "cost = mean s"} {
			model.Add(line)
		}
		_, step := onBatches(t, "from-gradients", model)
		for range 400 {
			step()
		}
		expect(t, "weights times units", floats.ScaleTo(make([]float64, 3), unit, model.weights()), truth, 0.05)
	}
}

func TestFromGradientsResumes(t *testing.T) {
	path, unbroken := scratch(t), network(8, 25, f32)
	run, s := machine(t, unbroken), fromGradients(t)
	check(t, s.Save(path, unbroken.Params, nil))
	for range 36 {
		g, resumed := network(8, 25, f32), fromGradients(t)
		check(t, resumed.Load(path, g.Params))
		run()
		machine(t, g)()
		if want, got := steps(t, s, unbroken.Params, 1), steps(t, resumed, g.Params, 1); fmt.Sprint(got) != fmt.Sprint(want) {
			t.Fatalf("the runs part:\n%+v\n%+v", got, want)
		}
		expect(t, "weights", graphtest.Weights(g.Params...), graphtest.Weights(unbroken.Params...), 0)
		check(t, resumed.Save(path, g.Params, nil))
		resumed.Close()
	}
	expectError(t, s.Save(path, unbroken.Params[:1], nil), `"wb"`, "not among the nodes")
	expectError(t, solver(t, "guided", unbroken).Load(path, unbroken.Params), "state of from-gradients")
}

func TestFromGradientsRefusesBadInputAndChangesNothing(t *testing.T) {
	s, good := fromGradients(t), newGiven([]float64{1, 2}, []float64{3, 4})
	for want, bad := range map[string]G.ValueGrad{
		"parameter 1 or its gradient is not finite": newGiven([]float64{1, 2}, []float64{0, math.NaN()}),
		"has 2 elements, but its gradient has 3":    newGiven([]float64{1, 2}, []float64{1, 2, 3}),
		"parameter 1 is nil":                        (*G.Node)(nil),
		"has a value that is nil":                   &given{},
		"element type int":                          &given{value: tensor.New(tensor.WithBacking([]int{1, 2}))},
		"gradient that has element type int":        &given{newGiven([]float64{1, 2}, []float64{1, 2}).value, tensor.New(tensor.WithBacking([]int{1, 2}))},
	} {
		err := s.Step([]G.ValueGrad{good, bad})
		expectError(t, err, want)
		if errors.Is(err, hvp.ErrNotFinite) != strings.Contains(want, "finite") {
			t.Error(err)
		}
		expect(t, want, graphtest.Floats(good.value, good.gradient), []float64{1, 2, 3, 4}, 0)
	}
	expectError(t, s.Step(nil), "no parameters")
	expectError(t, s.Step(G.NodesToValueGrads(bowl(2, f64).Params)), "run a machine", `"w"`)
	_, err := optim.NewFromGradients(optim.WithLearningRate(0.1))
	expectError(t, err, "WithLearningRate does not apply to NewFromGradients")

	unused := bowl(2, f64).Params[0]
	check(t, s.Step([]G.ValueGrad{good, unused, good}))
	if w := graphtest.Floats(good.value, good.gradient, unused.Value()); !(w[0] < 1 && largest(w[2:]) == 0) || s.Stats().GradNorm != 5 {
		t.Errorf("%v after %+v", w, s.Stats())
	}
}

func TestASolverWithACostWarnsOnceOfGradientsThatItDiscards(t *testing.T) {
	for _, c := range []struct {
		name, lines string
		runs        int
		other       bool // the machine runs another cost
		want        int
	}{
		{"no machine", "", 0, false, 0},
		{"a stock loop", "", 1, false, 0},
		{"accumulation", "", 2, false, 1},
		{"another cost", "", 1, true, 1},
		{"a stock loop with dropout", "d = dropout r 0.3; s = square d; cost = mean s", 1, false, 0},
		{"accumulation with dropout", "d = dropout r 0.3; s = square d; cost = mean s", 2, false, 1},
	} {
		s, warnings := regression(16, []float64{1, 2, 3}, 0), 0
		for line := range strings.SplitSeq(c.lines, "; ") {
			if line != "" {
				s.Add(line)
			}
		}
		guided := solver(t, "guided", s.Graph, optim.WithWarnings(func(text string) { warnings += strings.Count(text, "NewFromGradients") }))
		if c.other {
			s.Add("cost = sum r")
		}
		run := machine(t, s.Graph)
		for range 70 {
			for range c.runs {
				s.next(t)
				run()
			}
			steps(t, guided, s.Params, 1)
		}
		if warnings != c.want {
			t.Errorf("%s: %d warnings", c.name, warnings)
		}
	}
}

func TestLookingAtAMachinesGradientsAllocatesOnlyOnce(t *testing.T) {
	onCPUOnly(t)
	for _, name := range []string{"adam", "guided"} {
		model, d := classifier(16, 4), &counting{Device: cpu.New(1)}
		s, run := solver(t, name, model.Graph, optim.WithDevice(d)), machine(t, model.Graph)
		for step := range 12 {
			if step == 6 {
				d.allocated = 0
			}
			model.next(t)
			run()
			steps(t, s, model.Params, 1)
		}
		if d.allocated > 0 {
			t.Errorf("%s allocated %d elements", name, d.allocated)
		}
	}
}

// A framework may load a checkpoint as soon as it has made the parameters, and build on them afterwards.
func TestFromGradientsLoadsBeforeItsGraphIsBuilt(t *testing.T) {
	path, unbroken := scratch(t), network(8, 25, f64)
	run, s := machine(t, unbroken), fromGradients(t)
	for range 12 {
		run()
		steps(t, s, unbroken.Params, 1)
	}
	check(t, s.Save(path, unbroken.Params, nil))

	bare, resumed := G.NewGraph(), fromGradients(t)
	var params G.Nodes
	for _, n := range unbroken.Params {
		params = append(params, G.NewTensor(bare, f64, n.Dims(), G.WithName(n.Name()), G.WithShape(n.Shape()...), G.WithInit(G.Zeroes())))
	}
	check(t, resumed.Load(path, params))
	g := network(8, 25, f64)
	for i, n := range params {
		check(t, G.Let(g.Params[i], n.Value()))
	}
	runResumed := machine(t, g)
	for range 12 {
		run()
		runResumed()
		steps(t, s, unbroken.Params, 1)
		steps(t, resumed, g.Params, 1)
	}
	expect(t, "weights", graphtest.Weights(g.Params...), graphtest.Weights(unbroken.Params...), 0)
}
