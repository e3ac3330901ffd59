package selftest

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/cmd/train/internal/task"
	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

var methods = []string{"adam", "guided", "tr", "arc", "rshtr"}

// allowedDrift is how far two runs' losses may end apart, as a part of what the reference's has moved. In float32, rounding
// can decide whether a step is accepted.
var allowedDrift = map[kernels.DType]float64{kernels.Float32: 0.25, kernels.Float64: 1e-6}

// Methods trains a small network on the built-in digits with each, on the same batches. A time is that of one step.
func (t Test) Methods(ctx context.Context) (results []Result, err error) {
	data, err := datasets.Load(ctx, "mnist-sample", datasets.Options{})
	if err != nil {
		return nil, err
	}
	for _, dtype := range precisions {
		for _, method := range methods {
			run := training{Test: t, data: data.Train, method: method, dtype: map[kernels.DType]tensor.Dtype{kernels.Float32: tensor.Float32, kernels.Float64: tensor.Float64}[dtype]}
			got, err := run.on(t.Device)
			want, referenceErr := run.on(t.Reference)
			if err := errors.Join(err, referenceErr, ctx.Err()); err != nil {
				return results, fmt.Errorf("%s in %v: %w", method, dtype, err)
			}
			drift := math.Abs(got.last-want.last) / math.Abs(want.first-want.last)
			results = append(results, Result{Name: method, DType: dtype, Error: drift, Allowed: allowedDrift[dtype], Time: got.step, ReferenceTime: want.step})
		}
	}
	return results, nil
}

type training struct {
	Test
	data   *datasets.Set
	method string
	dtype  tensor.Dtype
}

// course is the loss on all the rows before and after a run, and the time of a step in its second half.
type course struct {
	first, last float64
	step        time.Duration
}

// model has smooth activations, since a kink would make rounding count for more.
func (r training) model() (*models.Model, error) {
	x, y, err := r.data.Tensors(r.dtype)
	if err != nil {
		return nil, err
	}
	m, err := models.New("mlp", models.Config{
		Rows: r.data.Len(), Shape: r.data.Shape(), Classes: r.data.Classes(), DType: r.dtype, Seed: 1,
		Hidden: []int{4 * r.Scale * r.Scale * r.Scale}, Activation: "tanh",
	})
	if err != nil {
		return nil, err
	}
	return m, errors.Join(G.Let(m.X, x), G.Let(m.Y, y))
}

func (r training) on(d kernels.Device) (c course, err error) {
	m, err := r.model()
	if err == nil {
		err = task.MakeResident(d, append(G.Nodes{m.X, m.Y}, m.Params...)...)
	}
	if err != nil {
		return c, err
	}
	loss, lossErr := hvp.NewEvaluator(m.Cost, hvp.WithDevice(d))
	solver, err := optim.New(r.method, m.Cost, optim.WithDevice(d), optim.WithBatch(m.X, m.Y))
	if err := errors.Join(err, lossErr); err != nil {
		return c, err
	}
	defer loss.Close()
	defer solver.Close()
	if c.first, err = number(loss); err != nil {
		return c, err
	}
	half, rng, start := 1+r.Scale, rand.New(rand.NewPCG(1, 1)), time.Now()
	for step := range 2 * half {
		if step == half {
			start = time.Now()
		}
		solver.SetRows(rng.Perm(r.data.Len())[:64*r.Scale])
		if err := solver.Step(G.NodesToValueGrads(m.Params)); err != nil {
			return c, err
		}
	}
	c.step = time.Since(start) / time.Duration(half)
	c.last, err = number(loss)
	return c, err
}

func number(e *hvp.Evaluator) (float64, error) {
	value, err := e.Eval()
	if err != nil {
		return 0, err
	}
	if single, ok := value.Data().(float32); ok {
		return float64(single), nil
	}
	return value.Data().(float64), nil
}
