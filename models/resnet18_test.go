package models_test

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/graphtest"
	"github.com/curvopt/curvopt/models"
)

func TestResnet18HasPyTorchsParameters(t *testing.T) {
	config := models.Config{Rows: 2, Shape: []int{3, 32, 32}, Classes: 1000, DType: tensor.Float32}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	size, sizeErr := models.Size("resnet18", config)
	runtime.ReadMemStats(&after)
	m, err := models.New("resnet18", config)
	if err := errors.Join(err, sizeErr); err != nil {
		t.Fatal(err)
	}
	made := 0
	for _, p := range m.Params {
		made += p.Shape().TotalSize()
	}
	if taken := after.TotalAlloc - before.TotalAlloc; size != 11_689_512 || made != size || len(m.Params) != 62 || taken > 1<<20 {
		t.Fatalf("%d arrays have %d parameters; Size took %d bytes to say %d", len(m.Params), made, taken, size)
	}
	for i, want := range map[int]string{
		0: "conv1.weight(64, 3, 7, 7)", 2: "bn1.bias(64)", 3: "layer1.0.conv1.weight(64, 64, 3, 3)", 19: "layer2.0.bn2.weight(128)",
		21: "layer2.0.downsample.0.weight(128, 64, 1, 1)", 22: "layer2.0.downsample.1.weight(128)", 60: "fc.weight(1000, 512)", 61: "fc.bias(1000)",
	} {
		if got := fmt.Sprint(m.Params[i].Name(), m.Params[i].Shape()); got != want {
			t.Errorf("parameter %d is %s, want %s", i, got, want)
		}
	}
}

// The model is built for three rows, and the evaluator also takes two.
func TestResnet18HasOneCostOnBothEngines(t *testing.T) {
	m, err := models.New("resnet18", models.Config{Rows: 3, Shape: []int{1, 5, 6}, Classes: 4, DType: tensor.Float32, ClassNumbers: true,
		Side: 8, Expected: models.ImageNet()})
	if err != nil {
		t.Fatal(err)
	}
	pixels := make([]float64, 90)
	for i := range pixels {
		pixels[i] = math.Sin(float64(i * i))
	}
	x, y := graphtest.Value(tensor.Float32, m.X.Shape(), pixels...), graphtest.Value(tensor.Float32, m.Y.Shape(), 3, 0, 1)
	ev, err := hvp.NewEvaluator(m.Logits, hvp.WithBatch(m.X))
	if err != nil {
		t.Fatal(err)
	}
	defer ev.Close()
	ours, err := ev.Eval(graphtest.Value(tensor.Float32, tensor.Shape{2, 30}, pixels[:60]...))
	var theirs G.Value
	G.Read(m.Logits, &theirs)
	if err := errors.Join(err, G.Let(m.X, x), G.Let(m.Y, y), G.NewTapeMachine(m.Graph, G.EvalMode()).RunAll()); err != nil {
		t.Fatal(err)
	}
	for i, got := range graphtest.Floats(ours) {
		if want := graphtest.Floats(theirs)[i]; !(math.Abs(got-want) < 1e-4) {
			t.Errorf("our logit %d is %v, and gorgonia's %v", i, got, want)
		}
	}
}

func TestResnet18sPenaltyLeavesOutNormsAndBiases(t *testing.T) {
	m, err := models.New("resnet18", models.Config{Rows: 1, Shape: []int{3, 8, 8}, Classes: 2, DType: tensor.Float32, Penalty: 1})
	if err != nil {
		t.Fatal(err)
	}
	for _, p := range m.Params {
		if penalised := m.Graph.To(p.ID()).Len() > 1; penalised != (p.Dims() > 1) {
			t.Errorf("%s is penalised: %v", p.Name(), penalised)
		}
	}
}
