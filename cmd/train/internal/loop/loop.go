package loop

import (
	"context"
	"errors"
	"fmt"
	"time"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/cmd/train/internal/feed"
	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/cmd/train/internal/task"
	"github.com/curvopt/curvopt/optim"
)

// loop is a training run.
type loop struct {
	task    *task.Task
	options *flags.Options
	solver  *optim.Solver
	batches *feed.Batches
	folder  *report.Folder // nil without --out, and on all ranks but the first
	position

	nextSave  time.Time
	scoring   float64
	scoreTime time.Duration
	scoredAt  int
}

// position is what a checkpoint needs of a loop. The rows follow from the step.
type position struct {
	Elapsed    time.Duration `json:"nanoseconds"` // in training alone
	RecentLoss float64       `json:"recent_loss"` // a running mean over batches
	CheckedAt  int           `json:"checked_at"`  // the step at which the target was last checked
	Stop       optim.Stop    `json:"stop"`
	// FirstLoss is the task's SampleLoss at the start. A run that lacks it takes the one that it resumes with.
	FirstLoss *float64 `json:"first_loss,omitempty"`
}

// run trains until there is a reason to stop. It ends with a checkpoint, unless training
// itself has failed: the last good one is then kept. A run that diverged is saved, since the
// solver has gone back to good weights, and the last checkpoint may have come after those.
func (l *loop) run(ctx context.Context, show func(report.Record)) (optim.Stop, error) {
	stop, err := l.alreadyOver()
	var due duties
	if err == nil {
		due, err = l.confer(ctx)
	}
	for stop == "" && err == nil && !due.interrupted {
		var r report.Record
		if r, due, err = l.advance(ctx); err != nil {
			break
		}
		show(r)
		if stop, err = l.verdict(r); err != nil {
			break
		}
		l.Stop = stop
		if err := l.folder.Add(r); err != nil {
			return optim.StopError, errors.Join(err, l.checkpoint())
		}
		if stop == "" {
			err = l.attend(due, r)
		}
	}
	if err == nil || errors.Is(err, optim.ErrDiverged) {
		err = errors.Join(err, l.lastCheckpoint())
	}
	switch {
	case err != nil:
		return optim.StopError, err
	case stop == "":
		return StopInterrupted, nil
	}
	return stop, nil
}

// advance takes a step, and finds out what is due after it.
func (l *loop) advance(ctx context.Context) (report.Record, duties, error) {
	if err := l.step(); err != nil {
		return report.Record{}, duties{}, err
	}
	due, err := l.confer(ctx)
	stats := l.solver.Stats()
	return report.Record{Stats: stats, Epoch: l.batches.Epoch(stats.Step), Rows: l.batches.Count(stats.Step), Elapsed: l.Elapsed}, due, err
}

// attend takes the scores and the checkpoint that are due.
func (l *loop) attend(due duties, r report.Record) error {
	if due.score {
		if err := l.score(r); err != nil {
			return err
		}
	}
	if due.save {
		return l.checkpoint()
	}
	return nil
}

func (l *loop) step() error {
	start, step := time.Now(), l.solver.Stats().Step+1
	l.solver.SetRows(l.batches.At(step))
	err := l.task.Augment(l.batches.Epoch(step))
	if err == nil {
		err = l.solver.Step(G.NodesToValueGrads(l.task.Params))
	}
	l.Elapsed += time.Since(start)
	if err != nil {
		return fmt.Errorf("step %d: %w", step, err)
	}
	return nil
}

// duties is what clocks and signals call for between two steps.
type duties struct{ interrupted, save, score bool }

// confer gives every rank the first one's clock, and any one's signal.
func (l *loop) confer(ctx context.Context) (duties, error) {
	const interrupted, elapsed, score = 0, 1, 2
	var v [3]float64
	if ctx.Err() != nil {
		v[interrupted] = 1
	}
	if l.task.Team.Leads() {
		v[elapsed] = float64(l.Elapsed)
	}
	// Scores are spaced for a logarithmic axis.
	if 4*l.solver.Stats().Step >= 5*l.scoredAt && l.folder != nil && l.scoreTime.Seconds() <= l.scoring*(l.Elapsed.Seconds()+2) {
		v[score] = 1
	}
	err := l.task.Team.Sum(v[:])
	l.Elapsed = time.Duration(v[elapsed])
	return duties{interrupted: v[interrupted] > 0, save: !time.Now().Before(l.nextSave), score: v[score] > 0}, err
}

func (l *loop) score(r report.Record) error {
	start := time.Now()
	loss, err := l.task.Loss(l.task.Train)
	if err != nil {
		return err
	}
	scores, err := l.task.Score(l.task.Test)
	l.scoredAt, l.scoreTime = r.Step, l.scoreTime+time.Since(start)
	if err != nil {
		return err
	}
	return l.folder.AddScore(r.Step, r.Elapsed.Seconds(), r.Propagations, &loss, scores)
}
