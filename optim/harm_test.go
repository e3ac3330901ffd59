package optim_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"testing"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/optim"
)

// These tests know nothing of how a method scales its steps. Each sets it against default Adam on a model
// in which the size of a gradient says little about the step that a weight needs.

// lesson is a model, and a source of its batches.
type lesson struct {
	lines  string
	leaves []graphtest.Leaf
	// row draws one example into the inputs, by their names. They are zero before.
	row   func(rng *rand.Rand, in map[string][]float64)
	steps int
}

// outcome is the cost on fresh batches before and after a run, and the largest weight after it.
type outcome struct{ before, after, largest float64 }

func (l lesson) feed(t *testing.T, g *graphtest.Graph, rng *rand.Rand) {
	inputs := slices.DeleteFunc(slices.Clone(l.leaves), func(leaf graphtest.Leaf) bool { return !slices.Contains([]string{"x", "y", "i"}, leaf.Name) })
	for i, leaf := range inputs {
		inputs[i].Values = make([]float64, len(leaf.Values))
	}
	rows, in := inputs[0].Shape[0], map[string][]float64{}
	for r := range rows {
		for _, leaf := range inputs {
			width := len(leaf.Values) / rows
			in[leaf.Name] = leaf.Values[r*width:][:width]
		}
		l.row(rng, in)
	}
	for _, leaf := range inputs {
		n := g.Nodes[leaf.Name]
		check(t, G.Let(n, graphtest.Value(n.Dtype(), leaf.Shape, leaf.Values...)))
	}
}

// learners is every user of the preconditioner.
var learners = []string{"guided", "tr", "arc", "rshtr", "from-gradients"}

func (l lesson) run(t *testing.T, method string) (o outcome) {
	g, judged := graphtest.Parse(l.lines, l.leaves...).Build(f32), graphtest.Parse(l.lines, l.leaves...).Build(f32)
	heldOut := func() (mean float64) {
		for i, p := range g.Params {
			check(t, G.Let(judged.Params[i], p.Value()))
		}
		ev, err := hvp.NewEvaluator(judged.Cost)
		check(t, err)
		const batches = 50
		for rng, i := rand.New(rand.NewPCG(2, 2)), 0; i < batches; i++ {
			l.feed(t, judged, rng)
			v, err := ev.Eval()
			check(t, err)
			mean += graphtest.Floats(v)[0] / batches
		}
		return mean
	}
	o.before = heldOut()
	var s *optim.Solver
	differentiate := func() {}
	switch method {
	case "from-gradients":
		s, differentiate = fromGradients(t), machine(t, g)
	case "rshtr":
		s = solver(t, method, g, optim.WithGuidedSubspace())
	default:
		s = solver(t, method, g)
	}
	for rng, i := rand.New(rand.NewPCG(1, 1)), 0; i < l.steps; i++ {
		l.feed(t, g, rng)
		differentiate()
		steps(t, s, g.Params, 1)
	}
	o.after, o.largest = heldOut(), largest(graphtest.Weights(g.Params...))
	return o
}

// eachLesson calls judge with each method's outcome and Adam's.
func eachLesson(t *testing.T, lessons map[string]lesson, judge func(method string, ours, adam outcome) bool) {
	onCPUOnly(t)
	for name, l := range lessons {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			adam := l.run(t, "adam")
			for _, method := range learners {
				ours := l.run(t, method)
				if !judge(method, ours, adam) {
					t.Errorf("%s has %+v, and adam %+v", method, ours, adam)
				}
			}
		})
	}
}

func scaled(leaf graphtest.Leaf, deviation float64) graphtest.Leaf {
	for i := range leaf.Values {
		leaf.Values[i] *= deviation
	}
	return leaf
}

func fillNormal(rng *rand.Rand, values []float64) {
	for i := range values {
		values[i] = rng.NormFloat64()
	}
}

const crossEntropy = "p = logsoftmax out; q = mul p y; r = sum q 1; m = mean r; cost = neg m"

// vocabulary is a trained model of words that follow Zipf's law, and a text in which the rare ones are less rare.
// lines give it its logits from x, the table w and the square matrix wbody.
func vocabulary(lines string, transposed bool) lesson {
	const words, width, rows = 1500, 16, 64
	rng := rand.New(rand.NewPCG(3, 3))
	truth, trained, body := scaled(graphtest.Normal(rng, "", words, width), 0.25).Values, zeros("w", words, width), zeros("wbody", width, width)
	at := func(word, j int) int { return word*width + j }
	if transposed {
		trained.Shape, at = []int{width, words}, func(word, j int) int { return j*words + word }
	}
	for word := range words {
		truth[word*width] = -1.1 * math.Log(float64(1+word)) / 8
		trained.Values[at(word, 0)] = 1.5 * truth[word*width]
		for j := 1; j < width; j++ {
			trained.Values[at(word, j)] = truth[word*width+j] + 0.1*rng.NormFloat64()
		}
	}
	for j := range width {
		body.Values[j*width+j] = 1
	}
	return lesson{lines: lines + "; " + crossEntropy, steps: 60, leaves: []graphtest.Leaf{zeros("x", rows, width), zeros("y", rows, words), body, trained},
		row: func(rng *rand.Rand, in map[string][]float64) {
			x, sums, total := in["x"], make([]float64, words), 0.0
			fillNormal(rng, x)
			x[0] = 8 // which carries each word's frequency
			for word := range sums {
				logit := 0.0
				for j, v := range x {
					logit += v * truth[word*width+j]
				}
				total += math.Exp(logit)
				sums[word] = total
			}
			in["y"][sort.SearchFloat64s(sums, total*rng.Float64())] = 1
		}}
}

// A rare word's gradient is tiny and steady until the batch that holds it.
func TestFineTuningSparesRareWords(t *testing.T) {
	head := vocabulary("out = matmul x w", true)
	head.leaves = slices.Delete(head.leaves, 2, 3)
	eachLesson(t, map[string]lesson{
		"a row for each word":    vocabulary("h = matmul x wbody; v = transpose w; out = matmul h v", false),
		"a column for each word": vocabulary("h = matmul x wbody; out = matmul h w", true),
		"a head alone":           head,
	}, func(method string, ours, adam outcome) bool {
		return ours.after <= ours.before && ours.largest <= 5*adam.largest && (method != "guided" || ours.after <= adam.after)
	})
}

const logistic = "m = mul out y; n = neg m; l = softplus n; loss = mean l"

// categories has one number, and one of many categories in each row. absent is the value of the others.
func categories(lines string, absent float64, params ...graphtest.Leaf) lesson {
	const rows, count = 16, 400
	return lesson{lines: lines, steps: 600, leaves: append([]graphtest.Leaf{zeros("x", rows, count+1), zeros("y", rows, 1)}, params...),
		row: func(rng *rand.Rand, in map[string][]float64) {
			x, category := in["x"], rng.IntN(count)
			for i := 0; i < count && absent != 0; i++ {
				x[i] = absent * rng.NormFloat64()
			}
			x[category], x[count] = 1, rng.NormFloat64()
			in["y"][0] = math.Copysign(1, x[count]+float64(category%2*2-1)+rng.NormFloat64())
		}}
}

// Where a feature is absent, its weights have only the penalty's gradient.
func TestRareFeaturesKeepTheirWeightsInBounds(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	// Two columns are summed, since tr and arc use the preconditioner only where there is a matrix.
	const linear, deep = "a = matmul x w; b = sum a 1; out = reshape b 16 1; " + logistic, "a = matmul x w; h = tanh a; out = matmul h w2; " + logistic
	penalty := func(terms string, strength float64) string {
		return fmt.Sprintf("; %s; s = sum terms; k = const %g; e = mul k s; cost = add loss e", terms, strength)
	}
	first := scaled(graphtest.Normal(rng, "w", 401, 8), 0.1)
	origin, second := graphtest.Leaf{Name: "origin", Shape: first.Shape, Values: first.Values}, scaled(graphtest.Normal(rng, "w2", 8, 1), 0.3)
	eachLesson(t, map[string]lesson{
		"ridge":                  categories(linear+penalty("terms = square w", 2e-4), 0, zeros("w", 401, 2)),
		"lasso":                  categories(linear+penalty("terms = abs w", 1e-5), 0, zeros("w", 401, 2)),
		"a weak penalty":         categories(deep+penalty("terms = square w", 1e-7), 0, first, second),
		"a pull to the origin":   categories(deep+penalty("d = sub w origin; terms = square d", 1e-4), 0, first, second, origin),
		"loud noise for absence": categories(linear, 1e-3, zeros("w", 401, 2)),
		"noise under a network":  categories(deep, 1e-4, first, second),
		"noise for absence":      categories(linear, 1e-6, zeros("w", 401, 2)),
	}, func(_ string, ours, adam outcome) bool { return ours.after <= 1.15*adam.after && ours.largest <= 10 })
}

// Some hidden units are all but silent except on the one row in 500 that has the last feature.
func TestAQuietUnitIsNotThrownAway(t *testing.T) {
	const rows, width, hidden = 16, 4, 24
	rng := rand.New(rand.NewPCG(5, 5))
	first, bias := scaled(graphtest.Normal(rng, "w", width, hidden), 0.5), zeros("wb", 1, hidden)
	for unit := range hidden / 3 {
		first.Values[(width-1)*hidden+unit], bias.Values[unit] = 16, -14
	}
	eachLesson(t, map[string]lesson{"softplus": {
		lines: "a = matmul x w; b = badd a wb 0; h = softplus b; out = matmul h w2; r = sub out y; s = square r; cost = mean s", steps: 400,
		leaves: []graphtest.Leaf{zeros("x", rows, width), zeros("y", rows, 1), first, bias, scaled(graphtest.Normal(rng, "w2", hidden, 1), 0.2)},
		row: func(rng *rand.Rand, in map[string][]float64) {
			x := in["x"]
			fillNormal(rng, x)
			x[width-1], in["y"][0] = float64(rng.IntN(500)/499), math.Abs(x[0])+x[1]+0.3*rng.NormFloat64()
		},
	}}, func(_ string, ours, adam outcome) bool {
		return ours.after <= 1.1*adam.after && ours.largest <= 2*adam.largest
	})
}

// The features' units run from 0.001 to 100, and each matters as much as the others. The noise has a
// variance of 0.25, and the target one of 6.25.
func TestUnscaledFeaturesTrain(t *testing.T) {
	const rows, width, squares = 32, 6, "; b = sum a 1; out = reshape b 32 1; r = sub out y; s = square r; cost = mean s"
	measurements := func(lines string, params ...graphtest.Leaf) lesson {
		return lesson{lines: lines, steps: 600, leaves: append([]graphtest.Leaf{zeros("x", rows, width), zeros("y", rows, 1), zeros("i", rows)}, params...),
			row: func(rng *rand.Rand, in map[string][]float64) {
				in["y"][0], in["i"][0] = 0.5*rng.NormFloat64(), float64(rng.IntN(5))
				for j := range width {
					z := rng.NormFloat64()
					in["x"][j], in["y"][0] = z*math.Pow(10, float64(j-3)), in["y"][0]+z
				}
			}}
	}
	table := scaled(graphtest.Normal(rand.New(rand.NewPCG(6, 6)), "wtable", 5, 2), 0.3)
	eachLesson(t, map[string]lesson{
		"plain":      measurements("a = matmul x w"+squares, zeros("w", width, 20)),
		"bias":       measurements("c = matmul x w; a = badd c wb 0"+squares, zeros("w", width, 20), zeros("wb", 1, 20)),
		"transposed": measurements("v = transpose w; a = matmul x v"+squares, zeros("w", 20, width)),
		"penalty":    measurements("a = matmul x w"+squares+"; t = square w; u = sum t; k = const 1e-9; e = mul k u; all = add cost e", zeros("w", width, 20)),
		"sliced":     measurements("c = reshape x 2 16 6; d = slice c 0 0 1 1; e = slice c 0 1 2 1; f = matmul d w; g = matmul e w; a = concat f g 0"+squares, zeros("w", width, 20)),
		"joined":     measurements("e = pick wtable i 0; c = concat x e 1; a = matmul c w"+squares, table, zeros("w", width+2, 20)),
	}, func(method string, ours, _ outcome) bool {
		// rshtr's one whitened direction finds only the largest features in so few steps.
		return ours.after <= 0.35 || method == "rshtr" && ours.after <= 0.6*ours.before
	})
}

// Compounding from a step that suits the first feature would take hundreds of steps to reach the others' weights.
func TestOrdinaryFeaturesLearnBesideAHugeOne(t *testing.T) {
	if w := besideAHugeFeature(t, 150); !(w[1] > 0.3 && w[2] < -0.3) {
		t.Errorf("the weights are %v", w)
	}
	// A given rate is already that of an ordinary feature.
	if w := besideAHugeFeature(t, 30, optim.WithLearningRate(0.01)); !(largest(w) < 1) {
		t.Errorf("at a given rate the weights are %v", w)
	}
}

func besideAHugeFeature(t *testing.T, batches int, opts ...optim.Option) []float64 {
	const rows = 64
	rng := rand.New(rand.NewPCG(7, 7))
	g := graphtest.Parse("out = matmul x w; "+logistic+"; k = const 1; cost = mul k loss", zeros("x", rows, 3), zeros("y", rows, 1), zeros("w", 3, 1)).Build(f64)
	guided, x, y := solver(t, "guided", g, opts...), elementsOf(g, "x"), elementsOf(g, "y")
	for range batches {
		fillNormal(rng, x)
		for i := range y {
			y[i] = math.Copysign(1, x[3*i+1]-x[3*i+2]+rng.NormFloat64())
			x[3*i] *= 1e6
		}
		steps(t, guided, g.Params, 1)
	}
	return graphtest.Weights(g.Params...)
}

// Neither clip changes anything but the gradient's scale, since every gradient exceeds it.
func TestClippingDoesNotDependOnTheCostsScale(t *testing.T) {
	onCPUOnly(t)
	for name, clip := range map[string]optim.Option{"norm": optim.WithClipNorm(1e-4), "elements": optim.WithClip(1e-7)} {
		var weights [2][]float64
		for i, scale := range []string{"1", "256"} {
			model := classifier(32, 8)
			model.Add("k = const " + scale)
			model.Add("cost = mul k cost")
			loss := model.train(t, solver(t, "guided", model.Graph, clip), 200, 1) / math.Pow(256, float64(i))
			if weights[i] = model.weights(); !(loss < 0.2) {
				t.Errorf("%s, times %s: the loss is %v", name, scale, loss)
			}
		}
		if name == "norm" { // a few elements are under the other clip
			expect(t, name, weights[1], weights[0], 1e-6)
		}
	}
}

// The labels are the model's own outputs with noise, and a batch is small enough to be fitted exactly.
func TestStepsThatHarmATrainedModelAreTakenBack(t *testing.T) {
	onCPUOnly(t)
	for _, name := range []string{"tr", "arc", "lbfgs"} {
		rng := rand.New(rand.NewPCG(1, 14))
		truth := graphtest.Normal(rng, "", 200).Values
		s := regression(8, truth, 1)
		copy(elementsOf(s.Graph, "w"), truth)
		s.train(t, solver(t, name, s.Graph), 100, 1)
		if harm := floats.Distance(s.weights(), truth, 2); !(harm*harm < 0.08) {
			t.Errorf("%s: the loss has risen from 1 by %v", name, harm*harm)
		}
	}
}

// Inputs count as small only after some batches, and are then magnified all at once. That must not multiply the rate
// that was measured for a pretrained layer, one of whose inputs is far larger than the rest.
func TestMagnifyingInputsDoesNotLengthenAStepUnmeasured(t *testing.T) {
	onCPUOnly(t)
	const rows, width, outputs = 16, 100, 8
	l := lesson{
		lines:  "out = matmul x w; r = sub out y; s = square r; cost = mean s",
		leaves: []graphtest.Leaf{zeros("x", rows, width), zeros("y", rows, outputs), graphtest.Normal(rand.New(rand.NewPCG(8, 8)), "w", width, outputs)},
		row: func(rng *rand.Rand, in map[string][]float64) {
			fillNormal(rng, in["x"])
			in["x"][0] *= 3000
		},
	}
	g := graphtest.Parse(l.lines, l.leaves...).Build(f32)
	s, rng := solver(t, "guided", g), rand.New(rand.NewPCG(1, 1))
	var last optim.Stats
	for range 40 {
		l.feed(t, g, rng)
		now := steps(t, s, g.Params, 1)[0]
		if probed := now.Values >= 2; !probed && !(now.StepNorm < 3*last.StepNorm) {
			t.Errorf("step %d has length %v, after one of %v", now.Step, now.StepNorm, last.StepNorm)
		}
		last = now
	}
}
