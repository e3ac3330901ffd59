//go:build gpu

package bench

import (
	"errors"
	"math/rand/v2"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/bench/internal/encoder"
	"github.com/curvopt/curvopt/kernels/cuda"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

const noiseClasses = 10

// noiseTask is a network in float32, with random inputs and labels.
type noiseTask struct {
	network string
	rows    int
	shape   []int // of one row
	tf32    bool
}

func (t noiseTask) name() string {
	if t.tf32 {
		return t.network + "-tf32"
	}
	return t.network
}

func (t noiseTask) options(gpu cuda.Device) []optim.Option {
	if t.tf32 {
		return []optim.Option{optim.WithDevice(gpu), optim.WithTF32()}
	}
	return []optim.Option{optim.WithDevice(gpu)}
}

// batch returns the same rows whenever it gets the same number.
func (t noiseTask) batch(number int) (x, y *tensor.Dense) {
	if t.network == "transformer" {
		return encoder.Batch(encoder.MiniLM, t.rows, number)
	}
	rng := rand.New(rand.NewPCG(1, uint64(number)))
	x = tensor.New(tensor.Of(tensor.Float32), tensor.WithShape(t.rows, tensor.Shape(t.shape).TotalSize()))
	y = tensor.New(tensor.Of(tensor.Float32), tensor.WithShape(t.rows, noiseClasses))
	pixels, labels := x.Float32s(), y.Float32s()
	for i := range pixels {
		pixels[i] = rng.Float32() - 0.5
	}
	for row := range t.rows {
		labels[row*noiseClasses+rng.IntN(noiseClasses)] = 1
	}
	return x, y
}

// model returns the network on the first batch, in the host's memory.
func (t noiseTask) model() *models.Model {
	if t.network == "transformer" {
		return must(encoder.New(encoder.MiniLM, t.rows))
	}
	m := must(models.New(t.network, models.Config{Rows: t.rows, Shape: t.shape, Classes: noiseClasses, DType: tensor.Float32, Seed: 1}))
	x, y := t.batch(0)
	check(errors.Join(G.Let(m.X, x), G.Let(m.Y, y)))
	return m
}

// residentModel is model with its data and weights in the GPU's memory.
func (t noiseTask) residentModel(gpu cuda.Device) *models.Model {
	m := t.model()
	for _, n := range append(G.Nodes{m.X, m.Y}, m.Params...) {
		check(G.Let(n, upload(gpu, dense(n))))
	}
	return m
}

// upload leaves ids on the host, which checks them.
func upload(gpu cuda.Device, t *tensor.Dense) *tensor.Dense {
	if t.Dtype() == tensor.Int {
		return t
	}
	return must(gpu.Upload(t))
}

func dense(n *G.Node) *tensor.Dense { return n.Value().(*tensor.Dense) }

// download returns the values of resident nodes, end to end.
func download(gpu cuda.Device, nodes G.Nodes) (values []float32) {
	for _, n := range nodes {
		host := tensor.New(tensor.Of(tensor.Float32), tensor.WithShape(n.Shape()...))
		check(gpu.Transfer(host, dense(n)))
		values = append(values, host.Float32s()...)
	}
	return values
}
