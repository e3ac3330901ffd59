package models

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
)

// prepared returns what the first layer gets of some images, from a graph that was built for five.
func prepared(t *testing.T, c Config, pixels []float64) []float64 {
	t.Helper()
	c.Rows, c.Classes, c.DType = 5, 2, tensor.Float64
	b, width := newBuilder(c, Classifier), tensor.Shape(c.Shape).TotalSize()
	ev, err := hvp.NewEvaluator(b.prepare(b.images(1)), hvp.WithBatch(b.X))
	if err != nil {
		t.Fatal(err)
	}
	defer ev.Close()
	images, err := ev.Eval(graphtest.Value(tensor.Float64, tensor.Shape{len(pixels) / width, width}, pixels...))
	if err != nil {
		t.Fatal(err)
	}
	return graphtest.Floats(images)
}

// The images shrink in one direction, and grow in the other.
func TestGreyImagesAreRepeatedAndResizedAsInPyTorch(t *testing.T) {
	pixels := make([]float64, 15)
	for i := range pixels {
		pixels[i] = math.Sin(float64(i * i))
	}
	// interpolate(x, size=(4, 4), mode="bicubic", antialias=True)
	want := []float64{
		0.123872635, 0.566967953, 0.192595716, -0.764545288, -0.114349358, -0.495696706, -0.305455035, 0.337110695,
		-0.863335191, -0.890215429, -0.053330859, 1.122664783, -0.495165551, -0.643800209, 0.000566793, 1.033973466,
	}
	if got := prepared(t, Config{Shape: []int{1, 5, 3}, Side: 4}, slices.Repeat(pixels, 2)); !floats.EqualApprox(got, slices.Repeat(want, 6), 1e-8) {
		t.Errorf("the images are %v", got)
	}
}

func TestImagesChangeTheirNormalisation(t *testing.T) {
	c, features := Config{Shape: []int{3, 1, 2}}, []float64{0, 1, 2, 3, 4, 5}
	if got := prepared(t, c, features); !slices.Equal(got, features) {
		t.Errorf("with no normalisation, the image is %v", got)
	}
	c.Given, c.Expected = Normalisation{[]float64{0.1, 0.2, 0.3}, []float64{0.1}}, Normalisation{[]float64{0.5}, []float64{1, 0.5, 0.25}}
	if got := prepared(t, c, features); !floats.EqualApprox(got, []float64{-0.4, -0.3, -0.2, 0, 0.8, 1.2}, 1e-12) {
		t.Errorf("the image is %v", got)
	}
}

func TestBadImageConfigs(t *testing.T) {
	for want, c := range map[string]Config{
		"1 or 3 channels": {Shape: []int{2, 8, 8}},
		"needs images":    {Shape: []int{64}},
		"a side of -1":    {Shape: []int{3, 8, 8}, Side: -1},
		"deviations [0]":  {Shape: []int{3, 8, 8}, Expected: Normalisation{[]float64{0}, []float64{0}}},
		"means [0 0]":     {Shape: []int{3, 8, 8}, Given: Normalisation{[]float64{0, 0}, []float64{1}}},
		"over the limit":  {Shape: []int{3, 8, 8}, Classes: math.MaxInt},
	} {
		c.Rows, c.Classes, c.DType = 1, max(2, c.Classes), tensor.Float32
		if _, err := New("resnet18", c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error %v does not say %q", err, want)
		}
	}
	if _, err := New("convnet", Config{Rows: 1, Shape: []int{3, 8, 8}, Classes: 2, DType: tensor.Float32, Side: 16}); err == nil {
		t.Error("convnet takes a side")
	}
}
