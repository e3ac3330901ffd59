package main

import (
	"context"
	"errors"
	"io"
	"maps"
	"slices"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/loop"
	"github.com/curvopt/curvopt/cmd/train/internal/task"
	"github.com/curvopt/curvopt/optim"
)

// trained is a checkpoint, and the options for looking at it.
type trained struct {
	*loop.Saved
	options   *flags.Options
	otherData bool // than the run's
}

// openTrained returns the run in --resume, on the device and the data that s asks for.
func openTrained(s flags.Settings) (*trained, error) {
	saved, err := loop.ReadSaved(s.Take("resume"))
	if err != nil {
		return nil, err
	}
	merged, t := maps.Clone(saved.Flags), &trained{Saved: saved, otherData: s.Has("data", "train-size")}
	dropped := []string{"device", "tf32", "augment", "checkpoint-every", "gauss-newton"}
	if s.Has("data") && saved.Schema != nil {
		dropped = append(dropped, "test-data", "header", "decimal", "dates")
		if merged["dataset"] != "movielens" { // whose model has a row for each user that it was trained on
			merged["holdout"], dropped = "0", append(dropped, "train-size")
		}
	}
	maps.DeleteFunc(merged, func(name, _ string) bool { return slices.Contains(dropped, name) })
	maps.Copy(merged, s)
	delete(merged, "out")
	t.options, err = merged.Options()
	if err == nil {
		t.options.OnlyLooks = true
		saved.ReadAsBefore(t.options, !s.Has("data"))
	}
	return t, err
}

// task returns the model with its trained weights.
func (r *trained) task(ctx context.Context, log io.Writer) (*task.Task, error) {
	t, err := task.New(ctx, r.options, task.Team{}, log)
	if err != nil {
		return nil, err
	}
	if !r.otherData {
		err = r.Matches(t)
	}
	if err == nil {
		err = optim.LoadWeights(r.Path, t.Params)
	}
	if err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}
