// Package task puts a model and its data on a device, and scores the model there.
package task

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"time"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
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
	// Examples is the training set's size as the user counts it. It differs from Train.Rows only for
	// single ratings, where it is the users.
	Examples int
	// Choosing is the time that it took to choose a penalty.
	Choosing time.Duration
	// Constant is the least training loss of a constant prediction, or NaN for a model without data.
	Constant float64

	config        models.Config
	augmenter     *augmenter
	loss, outputs *hvp.Evaluator
	parameters    int
	dataBytes     int64
}

// New opens the device too.
func New(ctx context.Context, o *flags.Options, ranks Team, log io.Writer) (t *Task, err error) {
	t = &Task{Team: ranks, Train: Part{Rows: 1}, Examples: 1}
	localRank, threads := ranks.place(o.Threads)
	if t.Device, err = OpenDevice(o.Device, localRank, threads, log); err != nil {
		return nil, err
	}
	if err = t.build(ctx, o, log); err != nil {
		return nil, errors.Join(t.Explain(err, o), t.Close())
	}
	return t, nil
}

func (t *Task) build(ctx context.Context, o *flags.Options, log io.Writer) (err error) {
	if err := chooseNormalisation(o); err != nil {
		return err
	}
	config := models.Config{DType: flags.DTypes[o.DType], Seed: o.Seed, Hidden: o.Hidden, Activation: o.Activation, Side: o.Size, ClassNumbers: true}
	var train *datasets.Set
	if o.Kind() != models.Function {
		train, err = t.load(ctx, o, &config, log)
	} else if o.Dim > 0 {
		config.Shape = []int{o.Dim}
	}
	if err == nil {
		err = t.checkMemory(o, config)
	}
	if err == nil && o.ChoosePenalty {
		err = t.choosePenalty(ctx, o, config, train, log)
	}
	if err != nil {
		return err
	}
	config.Penalty = o.Penalty
	if t.Model, err = models.New(o.Model, config); err != nil {
		return err
	}
	t.config, t.Constant = config, math.NaN()
	if o.Weights != "" {
		if err := t.loadPretrained(o, log); err != nil {
			return err
		}
	}
	if train != nil {
		if t.Constant, err = t.constantLoss(train, o.Model == "mf-masked"); err != nil {
			return err
		}
	}
	if t.X != nil {
		err = errors.Join(G.Let(t.X, t.Train.x), G.Let(t.Y, t.Train.y))
	}
	if err == nil {
		err = MakeResident(t.Device, append(t.Inputs(), t.Params...)...)
	}
	if err == nil && t.X != nil {
		t.Train.x, t.Train.y = t.X.Value(), t.Y.Value()
	}
	if err == nil && o.Augment {
		t.augmenter, err = newAugmenter(t, o)
	}
	if err == nil {
		t.loss, err = t.Evaluator(t.Model.Loss)
	}
	if err == nil && t.Outputs != nil && t.X != nil {
		t.outputs, err = t.Evaluator(cmp.Or(t.Logits, t.Outputs))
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

// SingleRatings reports whether a row is one rating, and not all of a user's.
func (t *Task) SingleRatings() bool { return t.Y.Dtype() == tensor.Int && t.Y.Dims() == 2 }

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
	for _, ev := range []*hvp.Evaluator{t.loss, t.outputs} {
		if ev != nil {
			ev.Close()
		}
	}
	return CloseDevice(t.Device)
}

// Parameters returns how many numbers the model trains.
func (t *Task) Parameters() int { return t.parameters }
