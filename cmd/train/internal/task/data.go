package task

import (
	"context"
	"fmt"
	"io"
	"time"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/cmd/train/internal/feed"
	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/penalty"
	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/models"
)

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
	p.x, p.y, err = feed.Inputs(p.Set, dtype)
	return p, err
}

// pick returns some of this process's rows, as a share of a set that has so many in all.
func (p Part) pick(rows []int, all int, dtype tensor.Dtype) (picked Part, err error) {
	picked.Rows = all
	if picked.Set, err = p.Pick(rows); err == nil {
		picked.x, picked.y, err = feed.Inputs(picked.Set, dtype)
	}
	return picked, err
}

// load reads the data, and gives the config their sizes. It returns the whole training set.
func (t *Task) load(ctx context.Context, o *flags.Options, config *models.Config, log io.Writer) (*datasets.Set, error) {
	data, err := t.read(ctx, o, log)
	if err != nil {
		return nil, err
	}
	train := data.Train
	t.Examples, config.Users, config.Classes, config.Regression = train.Len(), train.Len(), train.Classes(), train.Task() == datasets.Regression
	if config.Regression && !models.Regresses(o.Model) {
		return nil, fmt.Errorf("%s needs classes, and the label is a measurement: use --model linear or mlp, or say --task classification", o.Model)
	}
	if o.Model == "mf-masked" && !o.Data.AllIDs {
		config.Items, train = train.Shape()[0], train.Ratings()
		config.Ratings = train.Len()
	}
	config.Shape = train.Shape()
	if o.Normalisation != nil {
		config.Given.Mean, config.Given.Deviation = train.Standardisation()
		config.Expected = *o.Normalisation
	}
	if train.Len() < t.Team.Size() {
		return nil, fmt.Errorf("%d ranks cannot share %d training rows", t.Team.Size(), train.Len())
	}
	if t.Train, err = newPart(train, t.Team, config.DType); err != nil {
		return nil, err
	}
	config.Rows = t.Train.Len()
	t.Test, err = newPart(data.Test, t.Team, config.DType)
	return train, err
}

func (t *Task) read(ctx context.Context, o *flags.Options, log io.Writer) (*datasets.Data, error) {
	opts := o.Data
	opts.Log, opts.Progress = log, &report.Downloads{Out: log}
	data, err := datasets.Load(ctx, o.Dataset, opts)
	if err != nil {
		return nil, err
	}
	if o.TrainSize > 0 {
		if data.Train, err = data.Train.Head(o.TrainSize); err != nil {
			return nil, fmt.Errorf("--train-size: %w", err)
		}
	}
	t.Checksum = data.Train.Checksum()
	if o.MostRows > 0 && data.Train.Len() > o.MostRows {
		report.Say(log, "taking the first %d of the %d training rows; --train-size chooses, and 0 is all", o.MostRows, data.Train.Len())
		data.Train, _ = data.Train.Head(o.MostRows) // it has that many
	}
	return data, nil
}

// choosePenalty has the first rank choose for all.
func (t *Task) choosePenalty(ctx context.Context, o *flags.Options, config models.Config, train *datasets.Set, log io.Writer) (err error) {
	start, chosen, validated := time.Now(), []float64{0}, false
	if t.Team.Leads() {
		chosen[0], validated, err = penalty.Choose(ctx, penalty.Problem{Model: o.Model, Config: config, Weights: t.parameters, Set: train, Threads: o.Threads})
	}
	if err == nil {
		err = t.Team.Sum(chosen)
	}
	if err != nil {
		return err
	}
	o.SetPenalty(chosen[0], train.Len())
	t.Choosing = time.Since(start)
	if validated {
		report.Say(log, "cross-validation on the training rows chose --penalty %g, in %.1f s", o.Penalty, t.Choosing.Seconds())
	} else if o.Penalty > 0 {
		report.Say(log, "the model is too large to cross-validate, so it has the usual --penalty %g", o.Penalty)
	}
	return nil
}
