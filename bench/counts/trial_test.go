//go:build gpu

package counts

import (
	"errors"
	"math/rand/v2"
	"path/filepath"
	"testing"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/bench/internal/encoder"
	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/kernels/cuda"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// trial is a run whose last steps are counted. The first ones are on the CPU, which is much faster
// than the simulator.
type trial struct {
	model, method string
	batch         int
	side          int // of a convolutional model's images, which have three channels, or the length of a transformer's texts
	first, steps  int
}

// counts is the means for a step. values are the costs at trial points, and least is the bytes that a step of Adam
// cannot do without.
type counts struct{ calls, waits, products, values, bytes, flops, least float64 }

// build returns a model with its data, which are the sample of MNIST or else random texts.
func (c trial) build(t *testing.T) *models.Model {
	if c.model == "transformer" {
		config := encoder.MiniLM
		config.Positions = c.side
		m, err := encoder.New(config, 4*c.batch)
		check(t, err)
		return m
	}
	data, err := datasets.Load(t.Context(), "mnist-sample", datasets.Options{})
	check(t, err)
	x, y, err := data.Train.Tensors(tensor.Float32)
	check(t, err)
	shape := data.Train.Shape()
	if c.side > 0 {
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

// residentOn opens the GPU, and moves a model's weights and data to it. Ids stay on the host, which checks them.
func residentOn(t *testing.T, m *models.Model) cuda.Device {
	d, err := cuda.Open(0)
	check(t, err)
	t.Cleanup(func() { check(t, d.Close()) })
	for _, n := range append(G.Nodes{m.X, m.Y}, m.Params...) {
		if n.Dtype() != tensor.Int {
			resident, err := d.Upload(n.Value().(*tensor.Dense))
			check(t, err)
			check(t, G.Let(n, resident))
		}
	}
	return d
}

func (c trial) run(t *testing.T) (mean counts) {
	m, rng := c.build(t), rand.New(rand.NewPCG(1, 1))
	step := func(s *optim.Solver) {
		s.SetRows(rng.Perm(m.X.Shape()[0])[:c.batch])
		check(t, s.Step(G.NodesToValueGrads(m.Params)))
	}
	s, path := c.solver(t, m, cpu.New(0)), filepath.Join(t.TempDir(), "checkpoint")
	for range c.first {
		step(s)
	}
	check(t, s.Save(path, m.Params, nil))

	meter := newMeter(residentOn(t, m))
	s = c.solver(t, m, meter)
	check(t, s.Load(path, m.Params))
	step(s)
	testdevice.TakeCounters()
	meter.elements = 0
	steps := float64(c.steps)
	for range c.steps {
		step(s)
		mean.products += float64(s.Stats().Products) / steps
		mean.values += float64(s.Stats().Values) / steps
	}
	total := testdevice.TakeCounters()
	mean.calls, mean.waits = float64(total.Launches+total.Copies)/steps, float64(total.Syncs)/steps
	mean.bytes, mean.flops = float64(total.Read+total.Written)/steps, float64(total.Flops)/steps
	mean.least = 4 * float64(meter.elements) / steps
	for _, w := range m.Params {
		mean.least += 4 * adamPasses * float64(w.Shape().TotalSize())
	}
	if total.Uploaded > 8<<10*int64(c.steps) {
		t.Errorf("%+v uploads %d bytes", c, total.Uploaded)
	}
	return mean
}
