package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/cmd/train/internal/task"
	"github.com/curvopt/curvopt/optim"
)

// parseSpectrum returns the command train spectrum.
func parseSpectrum(args []string) (action, error) {
	s, err := flags.Read("spectrum", args, true)
	if err != nil {
		return nil, err
	}
	allowed := []string{"resume", "data", "header", "train-size", "gauss-newton", "chunk", "out", "device", "threads"}
	if !s.Has("resume") {
		allowed = append(allowed, "model", "weights", "size", "hidden", "activation", "dim", "dataset", "holdout", "label", "ignore", "keep", "task", "penalty", "seed", "dtype")
	}
	if err := s.Only("spectrum", allowed...); err != nil {
		return nil, err
	}
	gaussNewton := s.Take("gauss-newton") == "true" // whatever the optimizer was
	return func(ctx context.Context, stdout, _ io.Writer) (err error) {
		t, o, out, err := spectrumTask(ctx, s, stdout)
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(t.Explain(err, o), t.Close()) }()
		o.GaussNewton = gaussNewton
		return examine(ctx, t, o, out, stdout)
	}, nil
}

// spectrumTask returns a run's model or, without one, a model at its first weights.
func spectrumTask(ctx context.Context, s flags.Settings, log io.Writer) (t *task.Task, o *flags.Options, out string, err error) {
	if s.Has("resume") {
		r, err := openTrained(s)
		if err != nil {
			return nil, nil, "", err
		}
		r.options.MostRows = affordable(r.options.Model, s)
		t, err = r.task(ctx, log)
		return t, r.options, cmp.Or(s["out"], r.Folder()), err
	}
	o, err = s.Options()
	if err == nil {
		o.MostRows, o.OnlyLooks = affordable(o.Model, s), true
		t, err = task.New(ctx, o, task.Team{}, log)
	}
	return t, o, s["out"], err
}

// affordable returns the rows on which hundreds of products take about a minute at most, or
// 0 for all of them.
func affordable(model string, s flags.Settings) int {
	if s.Has("train-size") {
		return 0
	}
	return map[string]int{"mlp": 10_000, "deep16": 10_000, "convnet": 256, "resnet": 64, "resnet18": 16}[model]
}

func examine(ctx context.Context, t *task.Task, o *flags.Options, out string, stdout io.Writer) error {
	if t.Train.Set != nil && !t.Train.Labelled() {
		return errors.New("the data have no labels, so there is no loss to examine")
	}
	report.Say(stdout, "%s: %d parameters", o.Model, t.Parameters())
	var meter *report.Meter
	start := time.Now()
	show := optim.WithProgress(func(done, most int) {
		if meter == nil {
			meter = report.NewMeter(stdout, 0, int64(most))
		}
		if at := time.Since(start); meter.Due(at) {
			meter.Draw(int64(done), at, fmt.Sprintf("product %d of at most %d  %.1f s", done, most, at.Seconds()), "products")
		}
	})
	s, err := optim.Examine(ctx, optim.Graph{Cost: t.Cost, Params: t.Params}, append(t.EngineOptions(o), show)...)
	if meter != nil {
		meter.Finish()
	}
	if err != nil {
		return err
	}
	return report.Spectrum(s, o.GaussNewton, out, stdout)
}
