package optim_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// firstMoves returns how far one step moves each of a classifier's arrays.
func firstMoves(t *testing.T, method string, options func(params G.Nodes) []optim.Option) (moves [][]float64) {
	s := classifier(16, 4)
	for _, p := range s.Params {
		moves = append(moves, graphtest.Weights(p))
	}
	s.next(t)
	if method == "from-gradients" {
		machine(t, s.Graph)()
		steps(t, fromGradients(t, options(s.Params)...), s.Params, 1)
	} else {
		steps(t, solver(t, method, s.Graph, append(options(s.Params), optim.WithLearningRate(0.01))...), s.Params, 1)
	}
	for i, p := range s.Params {
		for j, w := range graphtest.Weights(p) {
			moves[i][j] = w - moves[i][j]
		}
	}
	return moves
}

func TestAGroupHasItsOwnFactorAndDecay(t *testing.T) {
	first := graphtest.Weights(classifier(16, 4).Params[0])
	for _, method := range []string{"guided", "adam", "sgd", "from-gradients"} {
		plain := firstMoves(t, method, func(G.Nodes) []optim.Option { return nil })
		got := firstMoves(t, method, func(p G.Nodes) []optim.Option {
			return []optim.Option{optim.WithGroup(p[:1], optim.WithStepFactor(0)), optim.WithGroup(p[2:], optim.WithStepFactor(3))}
		})
		for i, factor := range []float64{0, 1, 3} {
			expect(t, method, got[i], scaled(graphtest.Leaf{Values: slices.Clone(plain[i])}, factor).Values, 1e-9)
		}

		got = firstMoves(t, method, func(p G.Nodes) []optim.Option {
			return []optim.Option{optim.WithGroup(p[1:], optim.WithWeightDecay(0)), optim.WithWeightDecay(2)}
		})
		expect(t, method+" with no decay", got[2], plain[2], 1e-12)
		for j, w := range first {
			if shrinkage := (plain[0][j] - got[0][j]) / w; !(math.Abs(shrinkage-0.02) < 1e-9 || method == "from-gradients" && shrinkage > 0.01) {
				t.Errorf("%s shrinks a weight by %v", method, shrinkage)
			}
		}
	}
}

// A value with gaps keeps adam and sgd from working in place, as a GPU and ranks do.
func TestStepNormHasEachGroupsFactor(t *testing.T) {
	for _, method := range []string{"guided", "adam", "sgd", "from-gradients"} {
		for _, copies := range []bool{false, true} {
			g := network(8, 3, f64)
			opts := []optim.Option{optim.WithGroup(g.Params[:1], optim.WithStepFactor(0)), optim.WithGroup(g.Params[2:], optim.WithStepFactor(3))}
			if copies {
				withGaps(t, g.Params[0])
			}
			before := graphtest.Weights(g.Params[1:]...)
			var s *optim.Solver
			if method == "from-gradients" {
				machine(t, g)()
				s = fromGradients(t, opts...)
			} else {
				s = solver(t, method, g, opts...)
			}
			got := steps(t, s, g.Params, 1)[0].StepNorm
			expect(t, method, []float64{got}, []float64{floats.Distance(graphtest.Weights(g.Params[1:]...), before, 2)}, 1e-12)
		}
	}
}

// withGaps gives a matrix a value that is the left half of a wider one.
func withGaps(t *testing.T, n *G.Node) {
	rows, cols := n.Shape()[0], n.Shape()[1]
	wide := graphtest.Value(f64, []int{rows, 2 * cols}, slices.Repeat(graphtest.Weights(n), 2)...)
	half, err := wide.(*tensor.Dense).Slice(nil, G.S(0, cols))
	check(t, err)
	check(t, G.Let(n, half))
}

func TestAGroupsLearningRateIsAFactor(t *testing.T) {
	by := func(option optim.Option) []float64 {
		return firstMoves(t, "adam", func(p G.Nodes) []optim.Option { return []optim.Option{optim.WithGroup(p[:1], option)} })[0]
	}
	expect(t, "moves", by(optim.WithLearningRate(0.05)), by(optim.WithStepFactor(5)), 1e-12)
}

func TestBadGroupsNameTheCause(t *testing.T) {
	g := bowl(2, f64)
	for want, opts := range map[string][]optim.Option{
		"is in two groups":                     {optim.WithGroup(g.Params), optim.WithGroup(g.Params)},
		"a node of a group is nil":             {optim.WithGroup(G.Nodes{nil})},
		"cannot be trained":                    {optim.WithGroup(G.Nodes{g.Cost})},
		"WithClip does not apply to a group":   {optim.WithGroup(g.Params, optim.WithClip(1))},
		"WithStepFactor needs a finite number": {optim.WithGroup(g.Params, optim.WithStepFactor(-1))},
		"give it to WithGroup":                 {optim.WithStepFactor(2)},
		"only if the solver has it too":        {optim.WithGroup(g.Params, optim.WithLearningRate(1))},
	} {
		_, err := optim.NewGuided(g.Cost, opts...)
		expectError(t, err, want)
	}
	_, err := optim.NewTR(g.Cost, optim.WithGroup(g.Params))
	expectError(t, err, "WithGroup does not apply to tr")
}
