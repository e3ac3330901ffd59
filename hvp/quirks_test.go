package hvp_test

import (
	"fmt"
	"math"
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

// Each graph slices w, which has 2 rows and the given number of columns.
func TestWarnsOfNodesThatGorgoniaMerged(t *testing.T) {
	split := func(width int, then string) (lines string) {
		for i, name := range []string{"q", "k", "v"} {
			lines += fmt.Sprintf("%s = slice w 1 %d %d 1; ", name, i*width, (i+1)*width)
		}
		return lines + then + "a = mul q k; c = add a v"
	}
	for _, c := range []struct {
		columns     int
		lines, want string
	}{
		{3 * 768, split(768, ""), "stands for 768:1536"},
		{3 * 128, split(128, ""), "the slice 0:128"},
		{3 * 256, split(256, "q = tanh q; k = tanh k; v = tanh v; "), "stands for 256:512"},
		{3 * 100, split(100, ""), ""},
		{3 * 768, "r = reshape w 2 3 768; q = slice r 1 0 1 1; k = slice r 1 1 2 1; c = mul q k", ""},
		{512, "first = slice w 1 0 1 1; e = exp first; c = mul first e", ""},
		{1024, "head = slice w 1 0 256 1; c = tanh head", ""},
		{4, "a = dropout w 0.5; b = dropout w 0.5; c = sub a b", "one mask"},
		{4, "a = dropout w 0.5; one = const 1; copy = mul w one; b = dropout copy 0.5; c = sub a b", ""},
	} {
		var warnings []string
		g := graphtest.Parse(c.lines, normal("w", 2, c.columns)).Build(f64)
		eval(t, g, "c", []hvp.Option{hvp.WithWarnings(func(text string) { warnings = append(warnings, text) })})
		if (len(warnings) == 1) != (c.want != "") || len(warnings) > 1 || !strings.Contains(strings.Join(warnings, ""), c.want) {
			t.Errorf("%s: warned %q", c.lines, warnings)
		}
	}
}

func TestTheCopyThatTheWarningProposesGetsItsOwnMask(t *testing.T) {
	h := load(t, graphtest.Parse("a = dropout w 0.5; one = const 1; copy = mul w one; b = dropout copy 0.5; d = sub a b; s = square d; c = sum s", normal("w", 64)).Build(f64))
	if v := h.value(h.point, nil); !(v > 0) {
		t.Errorf("the two differ by %v", v)
	}
}

// The warning is given just where gorgonia's machine has other elements than ours.
func TestWarnsOfASteppedSliceOnlyIfGorgoniaGetsItWrong(t *testing.T) {
	for _, shape := range [][]int{{7}, {7, 8}, {7, 8, 7}} {
		for axis := range shape {
			for _, bounds := range []string{"0 7 2", "0 7 3", "1 7 2", "0 6 2", "0 5 2"} {
				lines, warned := fmt.Sprintf("s = slice w %d %s; e = exp s; c = sum e", axis, bounds), false
				ours, theirs := graphtest.Parse(lines, normal("w", shape...)).Build(f64), graphtest.Parse(lines, normal("w", shape...)).Build(f64)
				got := eval(t, ours, "c", []hvp.Option{hvp.WithWarnings(func(string) { warned = true })})
				err := G.NewTapeMachine(theirs.Cost.Graph()).RunAll()
				if agree := err == nil && math.Abs(graphtest.Floats(theirs.Cost.Value())[0]-got[0]) < 1e-9; agree == warned {
					t.Errorf("%v, %s: warned is %v, and the machine gives %v for %v: %v", shape, lines, warned, theirs.Cost.Value(), got, err)
				}
			}
		}
	}
}
