// Package loop is a training run: its batches, its steps, its reasons to stop and its checkpoints.
package loop

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"time"

	"github.com/curvopt/curvopt/cmd/train/internal/feed"
	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/cmd/train/internal/task"
	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

// Plan is a run that is yet to begin.
type Plan struct {
	Options *flags.Options
	Saved   *Saved // to go on from, or nil
	Team    task.Team
	// Scoring is the part of its training time that the run may also spend on scores for its
	// curves. It is counted as if the run had begun two seconds earlier.
	Scoring float64
}

// Run trains until there is a reason to stop. It returns a summary if training began.
func Run(ctx context.Context, plan Plan, stdout io.Writer) (_ *report.Summary, err error) {
	o := plan.Options
	if plan.Team.Leads() && !plan.Saved.isIn(o.Out) {
		if err := report.CheckOut(o.Out, task.ExportedFiles(o)...); err != nil {
			return nil, err
		}
	}
	if plan.Saved != nil {
		plan.Saved.ReadAsBefore(o, true)
	}
	t, err := task.New(ctx, o, plan.Team, stdout)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(t.Explain(err, o), t.Close()) }()
	l, err := newLoop(t, plan)
	if err != nil {
		return nil, err
	}
	defer l.solver.Close()
	if plan.Saved != nil {
		if err := l.restore(plan.Saved, stdout); err != nil {
			return nil, err
		}
	}
	if err := l.noteFirstLoss(); err != nil {
		return nil, err
	}
	if plan.Team.Leads() && o.Out != "" {
		if err := l.openFolder(plan.Saved); err != nil {
			return nil, err
		}
	}

	l.announce(stdout)
	progress := report.NewProgress(stdout, l.solver.Stats().Step, l.plannedSteps())
	stop, failure := l.run(ctx, progress.Show)
	progress.Finish()

	s, err := l.summarize(stop, failure)
	s.Print(stdout)
	if l.folder != nil && stop == StopInterrupted {
		report.Say(stdout, "to go on: train --resume %s", o.Out)
	}
	return &s, errors.Join(failure, err, l.folder.Finish(s))
}

// newLoop counts the time that it takes to choose a penalty and to make the solver as training time.
func newLoop(t *task.Task, plan Plan) (l *loop, err error) {
	o := plan.Options
	l = &loop{task: t, options: o, scoring: plan.Scoring, batches: feed.NewBatches(t.Train.Rows, rowsFor(t, o.Batch), o.Seed)}
	start := time.Now()
	l.solver, err = newSolver(o, t, l.plannedSteps())
	l.Elapsed = t.Choosing + time.Since(start)
	return l, err
}

// rowsFor returns the rows of so many examples. For single ratings, it is the mean for that many users.
func rowsFor(t *task.Task, examples int) int {
	return (min(examples, t.Examples)*t.Train.Rows + t.Examples - 1) / t.Examples
}

func (l *loop) openFolder(saved *Saved) (err error) {
	dir := l.options.Out
	past := report.History{Folder: dir, Step: l.solver.Stats().Step, Here: saved.isIn(dir), Exported: task.ExportedFiles(l.options)}
	past.Regression = l.task.Train.Set != nil && l.task.Train.Task() == datasets.Regression
	if saved != nil {
		past.Folder = saved.Folder()
	}
	l.folder, err = report.Open(dir, past, l.save)
	return err
}

// announce says what is to be trained, and where.
func (l *loop) announce(stdout io.Writer) {
	o, t := l.options, l.task
	if o.Kind() == models.Function {
		report.Say(stdout, "%s: %d parameters", o.Model, t.Parameters())
	} else {
		report.Say(stdout, "%s on %s: %d parameters, %d training rows, %d a step", o.Model, o.Dataset, t.Parameters(), t.Train.Rows, l.batches.Size)
	}
	if t.Team.World == nil {
		report.Say(stdout, "%s in %s on %s", o.Optimizer, o.DType, t.Device.Name())
	} else {
		report.Say(stdout, "%s in %s on %d ranks, the first on %s", o.Optimizer, o.DType, t.Team.Size(), t.Device.Name())
	}
}

func (l *loop) summarize(stop optim.Stop, failure error) (report.Summary, error) {
	o, device, stats := l.options, l.task.Device, l.solver.Stats()
	s := report.Summary{
		Optimizer: o.Optimizer, Model: o.Model, Dataset: o.Dataset, DType: o.DType, Device: device.Name(),
		Seed: o.Seed, TrainRows: l.task.Examples, Batch: min(cmp.Or(o.Batch, math.MaxInt), l.task.Examples), Penalty: o.Penalty, Parameters: l.task.Parameters(),
		Steps: stats.Step, Seconds: l.Elapsed.Seconds(), Propagations: stats.Propagations, Stop: stop,
		Weights: o.Settings["weights"], Size: o.Size,
	}
	if o.Kind() == models.Function {
		s.Dataset, s.TrainRows, s.Batch = "", 0, 0
	}
	if world := l.task.Team.World; world != nil {
		s.Ranks, s.Traffic = world.Size(), world.Bytes()
	}
	loss, err := math.NaN(), error(nil)
	if failure == nil || s.Ranks <= 1 { // after a failure, other ranks may not be here to help
		loss, err = l.task.Loss(l.task.Train)
	}
	switch {
	case failure != nil && errors.Is(failure, device.Err()):
		err = nil // it would only repeat the failure
	case err != nil:
	case numeric.Finite(loss):
		s.TrainLoss = &loss
		if s.Scores, err = l.task.Score(l.task.Test); err == nil && failure == nil {
			err = l.judge(&s)
		}
	case failure == nil:
		err = errors.New("training diverged: the loss at the final weights is not finite")
	}
	if all := errors.Join(failure, err); all != nil {
		s.Stop, s.Error = optim.StopError, all.Error()
	}
	return s, err
}
