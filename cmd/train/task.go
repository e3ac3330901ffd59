package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

// task is a model whose inputs hold this process's share of the training set, and
// the means to score it. Steps choose their rows from those inputs.
type task struct {
	*models.Model
	team        team
	device      kernels.Device
	train, test part
	checksum    uint32 // of the whole training set
	augmenter   *augmenter

	cost, logits *hvp.Evaluator
}

// part is a share of a set, which is never augmented. A model without data has one
// training row, and no set.
type part struct {
	*datasets.Set     // nil if the share is empty
	rows          int // in the whole set
	x, y          G.Value
}

func newPart(s *datasets.Set, t team, dtype tensor.Dtype) (p part, err error) {
	if s == nil {
		return p, nil
	}
	from, to := t.share(s.Len())
	p.Set, p.rows = s, s.Len()
	if from == to {
		return part{rows: p.rows}, nil
	} else if to-from < p.rows {
		if p.Set, err = s.Slice(from, to); err != nil {
			return p, err
		}
	}
	p.x, p.y, err = p.Inputs(dtype)
	return p, err
}

// newTask opens the device too.
func newTask(ctx context.Context, o *options, team team, log io.Writer) (t *task, err error) {
	t = &task{team: team, train: part{rows: 1}}
	gpu, threads := team.place(o.threads)
	if t.device, err = openDevice(o.device, gpu, threads, log); err != nil {
		return nil, err
	}
	if err = t.build(ctx, o, log); err != nil {
		return nil, errors.Join(err, t.close())
	}
	return t, nil
}

func (t *task) build(ctx context.Context, o *options, log io.Writer) (err error) {
	config := models.Config{DType: dtypes[o.dtype], Seed: o.seed, Hidden: o.hidden, Activation: o.activation}
	if o.kind() != models.Function {
		if err := t.load(ctx, o, log); err != nil {
			return err
		}
		config.Rows, config.Users, config.Shape, config.Classes = t.train.Len(), t.train.rows, t.train.Shape(), t.train.Classes()
	} else if o.dim > 0 {
		config.Shape = []int{o.dim}
	}
	if t.Model, err = models.New(o.model, config); err != nil {
		return err
	}
	if t.X != nil {
		err = errors.Join(G.Let(t.X, t.train.x), G.Let(t.Y, t.train.y))
	}
	if err == nil {
		err = makeResident(t.device, append(t.inputs(), t.Params...)...)
	}
	if err == nil && t.X != nil {
		t.train.x, t.train.y = t.X.Value(), t.Y.Value()
	}
	if err == nil && o.augment {
		t.augmenter, err = newAugmenter(t, o.seed)
	}
	if err == nil {
		t.cost, err = t.evaluator(t.Cost)
	}
	if err == nil && t.Logits != nil {
		t.logits, err = t.evaluator(t.Logits)
	}
	return err
}

func (t *task) load(ctx context.Context, o *options, log io.Writer) error {
	opts := o.data
	opts.Log = log
	data, err := datasets.Load(ctx, o.dataset, opts)
	if err != nil {
		return err
	}
	if o.trainSize > 0 {
		if data.Train, err = data.Train.Head(o.trainSize); err != nil {
			return fmt.Errorf("--train-size: %w", err)
		}
	}
	if data.Train.Len() < t.team.size() {
		return fmt.Errorf("%d ranks cannot share %d training rows", t.team.size(), data.Train.Len())
	}
	t.checksum = data.Train.Checksum()
	if o.mostRows > 0 && data.Train.Len() > o.mostRows {
		say(log, "taking the first %d of the %d training rows; --train-size chooses, and 0 is all", o.mostRows, data.Train.Len())
		data.Train, _ = data.Train.Head(o.mostRows) // it has that many
	}
	t.train, err = newPart(data.Train, t.team, dtypes[o.dtype])
	if err == nil {
		t.test, err = newPart(data.Test, t.team, dtypes[o.dtype])
	}
	return err
}

// inputs returns the nodes that have rows.
func (t *task) inputs() G.Nodes {
	if t.X == nil {
		return nil
	}
	return G.Nodes{t.X, t.Y}
}

// engineOptions returns the options that every use of the model's derivatives has.
func (t *task) engineOptions(o *options) []optim.Option {
	opts := []optim.Option{optim.WithSeed(o.seed), optim.WithDevice(t.device)}
	if t.X != nil {
		opts = append(opts, optim.WithBatch(t.inputs()...))
	}
	if t.team.world != nil {
		opts = append(opts, optim.WithRanks(t.team.world))
	}
	if o.chunk > 0 {
		opts = append(opts, optim.WithChunk(o.chunk))
	}
	if o.gaussNewton && t.Outputs != nil {
		opts = append(opts, optim.WithGaussNewton(t.Outputs))
	} else if o.gaussNewton {
		opts = append(opts, optim.WithGaussNewton())
	}
	return opts
}

func (t *task) close() error {
	for _, ev := range []*hvp.Evaluator{t.cost, t.logits} {
		if ev != nil {
			ev.Close()
		}
	}
	return closeDevice(t.device)
}

func (t *task) parameters() (n int) {
	for _, p := range t.Params {
		n += p.Shape().TotalSize()
	}
	return n
}
