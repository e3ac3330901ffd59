//go:build gpu

package gputest

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

var table = flag.Bool("table", false, "print the table of calls and waits, which takes minutes")

var countedModels, countedMethods = []string{"mlp", "deep16", "convnet"}, []string{"adam", "guided", "tr", "rshtr"}

// trial is a run whose last steps are counted. The first ones are on the CPU, which is much faster
// than the simulator.
type trial struct {
	model, method string
	batch, side   int // side is that of convnet's images, which have three channels
	first, steps  int
}

// counts is the means for a step. values are the costs at trial points.
type counts struct{ calls, waits, products, values float64 }

// digits returns a model on the sample of MNIST.
func (c trial) digits(t *testing.T) *models.Model {
	data, err := datasets.Load(t.Context(), "mnist-sample", datasets.Options{})
	check(t, err)
	x, y, err := data.Train.Tensors(tensor.Float32)
	check(t, err)
	shape := data.Train.Shape()
	if c.model == "convnet" {
		x, shape = inColour(x, c.side), []int{3, c.side, c.side}
	}
	m, err := models.New(c.model, models.Config{Rows: data.Train.Len(), Shape: shape, Classes: data.Train.Classes(), DType: tensor.Float32, Seed: 1})
	check(t, err)
	check(t, errors.Join(G.Let(m.X, x), G.Let(m.Y, y)))
	return m
}

// inColour gives digits the shape of CIFAR-10's images, or a smaller one.
func inColour(digits *tensor.Dense, side int) *tensor.Dense {
	var pixels []float32
	rows, grey := digits.Shape()[0], digits.Float32s()
	for image := range rows {
		for i := range 3 * side * side {
			pixels = append(pixels, grey[(image*28+i/side%side*28/side)*28+i%side*28/side])
		}
	}
	return tensor.New(tensor.WithShape(rows, 3*side*side), tensor.WithBacking(pixels))
}

func (c trial) solver(t *testing.T, m *models.Model, d kernels.Device) *optim.Solver {
	s, err := optim.New(c.method, m.Cost, optim.WithDevice(d), optim.WithBatch(m.X, m.Y))
	check(t, err)
	return s
}

func (c trial) run(t *testing.T) (mean counts) {
	m, rng := c.digits(t), rand.New(rand.NewPCG(1, 1))
	step := func(s *optim.Solver) {
		s.SetRows(rng.Perm(m.X.Shape()[0])[:c.batch])
		check(t, s.Step(G.NodesToValueGrads(m.Params)))
	}
	s, path := c.solver(t, m, cpu.New(0)), filepath.Join(t.TempDir(), "checkpoint")
	for range c.first {
		step(s)
	}
	check(t, s.Save(path, m.Params, nil))

	d := openGPU(t)
	makeResident(t, d, append(G.Nodes{m.X, m.Y}, m.Params...))
	s = c.solver(t, m, d)
	check(t, s.Load(path, m.Params))
	step(s)
	testdevice.TakeCounters()
	for range c.steps {
		step(s)
		mean.products += float64(s.Stats().Products) / float64(c.steps)
		mean.values += float64(s.Stats().Values) / float64(c.steps)
	}
	total := testdevice.TakeCounters()
	mean.calls, mean.waits = float64(total.Launches+total.Copies)/float64(c.steps), float64(total.Syncs)/float64(c.steps)
	if total.Uploaded > 8<<10*int64(c.steps) {
		t.Errorf("%+v uploads %d bytes", c, total.Uploaded)
	}
	return mean
}

// steady is where each method's steps are counted. guided's 32 are one interval between its probes.
var steady = map[string]trial{
	"adam":   {first: 2, steps: 1},
	"guided": {first: 128, steps: 32},
	"tr":     {first: 128, steps: 8},
	"rshtr":  {first: 16, steps: 4},
}

// TestTable is make gpu-counts.
func TestTable(t *testing.T) {
	if !*table {
		t.Skip("needs -table")
	}
	testdevice.RequireSimulator(t)
	fmt.Printf("Calls, waits and (products) in a steady float32 step at batch 256\n\n| | `%s` |\n|---|---|---|---|---|\n", strings.Join(countedMethods, "` | `"))
	for _, model := range countedModels {
		fmt.Printf("| `%s` |", model)
		for _, method := range countedMethods {
			c := steady[method]
			c.model, c.method, c.batch, c.side = model, method, 256, 32
			t.Run(model+"/"+method, func(t *testing.T) { fmt.Printf(" %v |", c.run(t)) })
		}
		fmt.Println()
	}
}

func (c counts) String() string {
	if c.products < 0.5 {
		return fmt.Sprintf("%.0f, %.1f", c.calls, c.waits)
	}
	return fmt.Sprintf("%.0f, %.1f (%.1f)", c.calls, c.waits, c.products)
}

// How many products and trial points a step needs depends on rounding, so the limits grow with those.
// Smaller batches and images keep this quick, and change a pass by a few calls at the most.
func TestCountsHold(t *testing.T) {
	testdevice.RequireSimulator(t)
	for _, c := range []struct {
		trial
		fixed, perProduct, perValue, waits float64
	}{
		{trial: trial{model: "mlp", method: "adam", batch: 256, first: 2, steps: 1}, fixed: 22, waits: 1},
		{trial: trial{model: "deep16", method: "adam", batch: 256, first: 2, steps: 1}, fixed: 50, waits: 1},
		{trial: trial{model: "convnet", method: "adam", batch: 16, side: 32, first: 2, steps: 1}, fixed: 50, waits: 1},
		{trial: trial{model: "mlp", method: "guided", batch: 64, first: 200, steps: 1}, fixed: 36, waits: 2},
		{trial: trial{model: "deep16", method: "guided", batch: 16, first: 128, steps: 32}, fixed: 40, perValue: 8, waits: 2.7},
		{trial: trial{model: "convnet", method: "guided", batch: 8, side: 32, first: 200, steps: 1}, fixed: 62, waits: 2},
		{trial: trial{model: "mlp", method: "tr", batch: 64, first: 40, steps: 1}, fixed: 60, perProduct: 31, perValue: 8, waits: 4},
		{trial: trial{model: "deep16", method: "tr", batch: 64, first: 40, steps: 1}, fixed: 75, perProduct: 62, perValue: 20, waits: 4},
		{trial: trial{model: "convnet", method: "tr", batch: 16, side: 16, first: 40, steps: 1}, fixed: 90, perProduct: 55, perValue: 20, waits: 4},
		{trial: trial{model: "deep16", method: "rshtr", batch: 64, first: 3, steps: 1}, fixed: 50, perProduct: 50, perValue: 20, waits: 2},
		{trial: trial{model: "convnet", method: "rshtr", batch: 16, side: 8, first: 3, steps: 1}, fixed: 50, perProduct: 45, perValue: 20, waits: 2},
	} {
		t.Run(c.model+"/"+c.method, func(t *testing.T) {
			got := c.run(t)
			calls := c.fixed + c.perProduct*got.products + c.perValue*got.values
			if waits := c.waits + math.Floor(got.values+got.products/4); got.calls > calls || got.waits > waits {
				t.Errorf("%#v, where %.0f calls and %.1f waits are allowed", got, calls, waits)
			}
		})
	}
}
