// Package task puts a model and its data on a device, and scores the model there.
package task

import (
	"context"
	"errors"
	"fmt"
	"io"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

// Task is a model whose inputs hold this process's share of the training set, and
// the means to score it. Steps choose their rows from those inputs.
type Task struct {
	*models.Model
	Team        Team
	Device      kernels.Device
	Train, Test Part
	Checksum    uint32 // of the whole training set
	augmenter   *augmenter

	cost, logits *hvp.Evaluator
}

// Part is a share of a set, which is never augmented. A model without data has one
// training row, and no set.
type Part struct {
	*datasets.Set     // nil if the share is empty
	Rows          int // in the whole set
	x, y          G.Value
}

func newPart(s *datasets.Set, t Team, dtype tensor.Dtype) (p Part, err error) {
	if s == nil {
		return p, nil
	}
	from, to := t.share(s.Len())
	p.Set, p.Rows = s, s.Len()
	if from == to {
		return Part{Rows: p.Rows}, nil
	}
	if to-from < p.Rows {
		if p.Set, err = s.Slice(from, to); err != nil {
			return p, err
		}
	}
	p.x, p.y, err = p.Inputs(dtype)
	return p, err
}

// New opens the device too.
func New(ctx context.Context, o *flags.Options, ranks Team, log io.Writer) (t *Task, err error) {
	t = &Task{Team: ranks, Train: Part{Rows: 1}}
	localRank, threads := ranks.place(o.Threads)
	if t.Device, err = OpenDevice(o.Device, localRank, threads, log); err != nil {
		return nil, err
	}
	if err = t.build(ctx, o, log); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}

func (t *Task) build(ctx context.Context, o *flags.Options, log io.Writer) (err error) {
	config := models.Config{DType: flags.DTypes[o.DType], Seed: o.Seed, Hidden: o.Hidden, Activation: o.Activation}
	if o.Kind() != models.Function {
		if err := t.load(ctx, o, log); err != nil {
			return err
		}
		config.Rows, config.Users, config.Shape, config.Classes = t.Train.Len(), t.Train.Rows, t.Train.Shape(), t.Train.Classes()
	} else if o.Dim > 0 {
		config.Shape = []int{o.Dim}
	}
	if t.Model, err = models.New(o.Model, config); err != nil {
		return err
	}
	if t.X != nil {
		err = errors.Join(G.Let(t.X, t.Train.x), G.Let(t.Y, t.Train.y))
	}
	if err == nil {
		err = makeResident(t.Device, append(t.Inputs(), t.Params...)...)
	}
	if err == nil && t.X != nil {
		t.Train.x, t.Train.y = t.X.Value(), t.Y.Value()
	}
	if err == nil && o.Augment {
		t.augmenter, err = newAugmenter(t, o)
	}
	if err == nil {
		t.cost, err = t.Evaluator(t.Cost)
	}
	if err == nil && t.Logits != nil {
		t.logits, err = t.Evaluator(t.Logits)
	}
	return err
}

func (t *Task) load(ctx context.Context, o *flags.Options, log io.Writer) error {
	opts := o.Data
	opts.Log = log
	data, err := datasets.Load(ctx, o.Dataset, opts)
	if err != nil {
		return err
	}
	if o.TrainSize > 0 {
		if data.Train, err = data.Train.Head(o.TrainSize); err != nil {
			return fmt.Errorf("--train-size: %w", err)
		}
	}
	if data.Train.Len() < t.Team.Size() {
		return fmt.Errorf("%d ranks cannot share %d training rows", t.Team.Size(), data.Train.Len())
	}
	t.Checksum = data.Train.Checksum()
	if o.MostRows > 0 && data.Train.Len() > o.MostRows {
		report.Say(log, "taking the first %d of the %d training rows; --train-size chooses, and 0 is all", o.MostRows, data.Train.Len())
		data.Train, _ = data.Train.Head(o.MostRows) // it has that many
	}
	t.Train, err = newPart(data.Train, t.Team, flags.DTypes[o.DType])
	if err == nil {
		t.Test, err = newPart(data.Test, t.Team, flags.DTypes[o.DType])
	}
	return err
}

// Inputs returns the nodes that have rows.
func (t *Task) Inputs() G.Nodes {
	if t.X == nil {
		return nil
	}
	return G.Nodes{t.X, t.Y}
}

// EngineOptions returns the options that every use of the model's derivatives has.
func (t *Task) EngineOptions(o *flags.Options) []optim.Option {
	opts := []optim.Option{optim.WithSeed(o.Seed), optim.WithDevice(t.Device)}
	if t.X != nil {
		opts = append(opts, optim.WithBatch(t.Inputs()...))
	}
	if t.Team.World != nil {
		opts = append(opts, optim.WithRanks(t.Team.World))
	}
	if o.Chunk > 0 {
		opts = append(opts, optim.WithChunk(o.Chunk))
	}
	if o.GaussNewton && t.Outputs != nil {
		opts = append(opts, optim.WithGaussNewton(t.Outputs))
	} else if o.GaussNewton {
		opts = append(opts, optim.WithGaussNewton())
	}
	return opts
}

// Close frees the evaluators and the device.
func (t *Task) Close() error {
	for _, ev := range []*hvp.Evaluator{t.cost, t.logits} {
		if ev != nil {
			ev.Close()
		}
	}
	return CloseDevice(t.Device)
}

// Parameters returns how many numbers the model trains.
func (t *Task) Parameters() (n int) {
	for _, p := range t.Params {
		n += p.Shape().TotalSize()
	}
	return n
}
