package hvp_test

import (
	"strings"
	"testing"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
)

func TestTheSquareOfANormIsSmoothAtZero(t *testing.T) {
	for _, square := range []string{"c = square n", "c = mul n n", "two = const 2; c = pow n two"} {
		for _, norm := range []string{"n = norm w 0 2", "s = square w; t = sum s; n = sqrt t"} {
			h := load(t, graphtest.Parse(norm+"; "+square, leaf("w", []int{3}, 0, 0, 0)).Build(f64))
			expect(t, "gradient at 0", h.gradient(h.point, nil), []float64{0, 0, 0}, 0)
			expect(t, "product at 0", h.product(hvp.Hessian, []float64{1, -2, 3}, nil), []float64{2, -4, 6}, 1e-14)
			expect(t, "gradient", h.gradient([]float64{1, 2, -2}, nil), []float64{2, 4, -4}, 1e-14)
		}
	}
}

func TestANormHasSlopeZeroAtItsKink(t *testing.T) {
	// The second row is (3, 4), and 91 is 3³ + 4³.
	for lines, want := range map[string][]float64{
		"n = norm w 1 2; c = sum n":                         {5, 0, 0, 0.6, 0.8},
		"n = norm w 1 3; c = sum n":                         {4.497941445275415, 0, 0, 0.44485135173053536, 0.7908468475209518},
		"s = square w; m = mean s 1; n = sqrt m; c = sum n": {3.5355339059327378, 0, 0, 0.4242640687119285, 0.565685424949238},
	} {
		h := load(t, graphtest.Parse(lines, leaf("w", []int{2, 2}, 0, 0, 3, 4)).Build(f64))
		expect(t, lines, append([]float64{h.value(h.point, nil)}, h.gradient(h.point, nil)...), want, 1e-12)
	}
}

func TestAReadNodeStandsForWhatItReads(t *testing.T) {
	g := graphtest.Parse("s = square w; c = sum s", leaf("w", []int{2}, 1, 2)).Build(f64)
	var into G.Value
	g.Cost = G.Read(g.Cost, &into)
	h := load(t, g)
	expect(t, "value and gradient", append([]float64{h.value(h.point, nil)}, h.gradient(h.point, nil)...), []float64{5, 2, 4}, 0)

	_, err := hvp.NewEvaluator(G.Set(g.Nodes["w"], g.Nodes["s"]))
	expectError(t, err, "gorgonia.Set")
}

func TestAnUnnamedNodeIsDescribed(t *testing.T) {
	g := graphtest.Parse("s = square w", leaf("w", []int{2}, 1, 2)).Build(f64)
	empty := G.NewVector(g.Cost.Graph(), f64, G.WithShape(2))
	ev, err := hvp.NewEvaluator(G.Must(G.Add(g.Cost, empty)))
	if err == nil {
		_, err = ev.Eval()
	}
	expectError(t, err, "unnamed, of shape (2)")
	if err != nil && strings.Contains(err.Error(), "%!") {
		t.Error(err)
	}
}

// Log turns gorgonia's softmax node itself into a log-softmax.
func TestWarnsOfASoftmaxThatGorgoniaRewrote(t *testing.T) {
	for _, c := range []struct {
		lines, output string
		warnings      int
	}{
		{"p = softmax w", "p", 0},
		{"p = softmax w; l = log p", "p", 1},
		{"p = softmax w; l = log p; r = reshape p 4", "r", 1},
		{"p = softmax w; l = log p; e = mul p l; c = sum e", "c", 1},
		{"p = softmax w; l = log p; e = mul l w; c = sum e", "c", 0},
		{"l = logsoftmax w; p = exp l", "p", 0},
	} {
		var warnings []string
		g := graphtest.Parse(c.lines, normal("w", 2, 2)).Build(f64)
		eval(t, g, c.output, []hvp.Option{hvp.WithWarnings(func(text string) { warnings = append(warnings, text) })})
		if len(warnings) != c.warnings || c.warnings > 0 && !strings.Contains(warnings[0], "log-probabilities") {
			t.Errorf("%s: warned %q", c.lines, warnings)
		}
	}
}
