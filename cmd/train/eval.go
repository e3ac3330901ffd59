package main

import (
	"context"
	"errors"
	"io"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/cmd/train/internal/task"
	"github.com/curvopt/curvopt/models"
)

// parseEval returns the command train eval.
func parseEval(args []string) (action, error) {
	s, err := flags.Read("eval", args, true)
	if err == nil {
		err = s.Only("eval", "resume", "data", "header", "decimal", "dates", "mirror", "out", "device", "threads")
	}
	if err == nil && !s.Has("resume") {
		err = errors.New("eval needs a run's folder, as in train eval runs/a")
	}
	return func(ctx context.Context, stdout, _ io.Writer) error { return evaluate(ctx, s, stdout) }, err
}

func evaluate(ctx context.Context, s flags.Settings, stdout io.Writer) (err error) {
	r, err := openTrained(s)
	if err != nil {
		return err
	}
	path, err := predictionsPath(s["out"], r.Folder())
	if err != nil {
		return err
	}
	t, err := r.task(ctx, stdout)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, t.Close()) }()
	p, name := t.Test, "test "
	switch {
	case p.Set != nil:
	case r.otherData:
		p, name = t.Train, ""
	default:
		p, name = t.Train, "train "
	}
	var scores report.Scores
	if p.Set == nil || p.Labelled() {
		if scores, err = printScores(t, p, name, stdout); err != nil {
			return err
		}
	}
	if r.options.Kind() == models.Function {
		return nil
	}
	err = writePredictions(t, p, r.options.Kind(), path, stdout)
	scores.PrintCautions(stdout)
	return err
}

func printScores(t *task.Task, p task.Part, name string, stdout io.Writer) (report.Scores, error) {
	loss, err := t.Loss(p)
	scores, scoreErr := t.Score(p)
	if err := errors.Join(err, scoreErr); err != nil {
		return scores, err
	}
	report.Say(stdout, "%sloss %.4g", name, loss)
	scores.Print(stdout, name)
	return scores, nil
}
