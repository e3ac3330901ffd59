package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/optim"
)

// Reasons to stop, besides optim's.
const (
	stopEpochs      optim.Stop = "epochs"
	stopInterrupted optim.Stop = "interrupted"
)

// usualScoring is the part of its training time that a run may also spend on scores for
// its curves. It is counted as if the run had begun two seconds earlier.
const usualScoring = 0.25

// loop is a training run.
type loop struct {
	task    *task
	options *options
	solver  *optim.Solver
	batches *batches
	report  *report // nil without --out, and on all ranks but the first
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
}

// record is one step.
type record struct {
	optim.Stats
	epoch, rows int
	elapsed     time.Duration
}

// plannedSteps returns the most steps that the limits allow, or -1.
func (l *loop) plannedSteps() int {
	steps := l.options.limits.steps
	if epochs := min(l.options.limits.epochs, math.MaxInt/l.batches.perEpoch()); epochs > 0 && (steps == 0 || epochs*l.batches.perEpoch() < steps) {
		steps = epochs * l.batches.perEpoch()
	}
	if steps == 0 {
		return -1
	}
	return steps
}

// run trains until there is a reason to stop. It ends with a checkpoint, unless training
// itself has failed: the last good one is then kept. A run that diverged is saved, since the
// solver has gone back to good weights, and the last checkpoint may have come after those.
func (l *loop) run(ctx context.Context, show func(record)) (optim.Stop, error) {
	stop, err := l.alreadyOver()
	var due duties
	if err == nil {
		due, err = l.confer(ctx)
	}
	for stop == "" && err == nil && !due.interrupted {
		err = l.step()
		if err == nil {
			due, err = l.confer(ctx)
		}
		if err != nil {
			break
		}
		step := l.solver.Stats().Step
		r := record{l.solver.Stats(), l.batches.epoch(step), l.batches.count(step), l.Elapsed}
		show(r)
		if stop, err = l.verdict(r); err != nil {
			break
		}
		l.Stop = stop
		if err = l.report.add(r); err != nil {
			return optim.StopError, errors.Join(err, l.checkpoint())
		}
		if stop == "" && due.score {
			err = l.score(r)
		}
		if stop == "" && due.save && err == nil {
			err = l.checkpoint()
		}
	}
	if err == nil || errors.Is(err, optim.ErrDiverged) {
		err = errors.Join(err, l.checkpoint())
	}
	switch {
	case err != nil:
		return optim.StopError, err
	case stop == "":
		return stopInterrupted, nil
	}
	return stop, nil
}

func (l *loop) step() error {
	start, step := time.Now(), l.solver.Stats().Step+1
	l.solver.SetRows(l.batches.at(step))
	err := l.task.augment(l.batches.epoch(step))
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
	if l.task.team.leads() {
		v[elapsed] = float64(l.Elapsed)
	}
	// Scores are spaced for a logarithmic axis.
	if 4*l.solver.Stats().Step >= 5*l.scoredAt && l.report != nil && l.scoreTime.Seconds() <= l.scoring*(l.Elapsed.Seconds()+2) {
		v[score] = 1
	}
	err := l.task.team.sum(v[:])
	l.Elapsed = time.Duration(v[elapsed])
	return duties{v[interrupted] > 0, !time.Now().Before(l.nextSave), v[score] > 0}, err
}

func (l *loop) score(r record) error {
	start := time.Now()
	loss, err := l.task.loss(l.task.train)
	if err != nil {
		return err
	}
	accuracy, err := l.task.accuracy(l.task.test)
	l.scoredAt, l.scoreTime = r.Step, l.scoreTime+time.Since(start)
	if err != nil {
		return err
	}
	return l.report.addScore(r.Step, r.elapsed.Seconds(), r.Propagations, &loss, accuracy)
}

// alreadyOver returns the reason why a run that is resumed has nothing left to do.
func (l *loop) alreadyOver() (optim.Stop, error) {
	switch l.Stop {
	case optim.StopConverged, optim.StopStalled:
		return l.Stop, nil
	case optim.StopTargetLoss:
		if loss, err := l.task.loss(l.task.train); err != nil || loss <= l.options.limits.loss {
			return l.Stop, err
		}
	}
	if step := l.solver.Stats().Step; step > 0 {
		return l.limit(step), nil
	}
	return "", nil
}

// verdict returns the reason to stop after a step, or "".
func (l *loop) verdict(r record) (optim.Stop, error) {
	whole := r.rows == l.batches.rows
	switch reached, err := l.reachedTarget(r, whole); {
	case err != nil:
		return optim.StopError, err
	case reached:
		return optim.StopTargetLoss, nil
	case whole && r.Outcome == optim.Converged:
		return optim.StopConverged, nil
	case whole && r.Outcome == optim.Stalled:
		return optim.StopStalled, nil
	}
	return l.limit(r.Step), nil
}

func (l *loop) limit(step int) optim.Stop {
	switch limits := l.options.limits; {
	case limits.steps > 0 && step >= limits.steps:
		return optim.StopSteps
	case limits.epochs > 0 && step >= l.plannedSteps():
		return stopEpochs
	case limits.time > 0 && l.Elapsed >= limits.time:
		return optim.StopTimeLimit
	}
	return ""
}

// reachedTarget judges by the loss on all training rows. That is costly, so it
// waits until the steps' own losses are near the target, and with mini-batches
// looks at most ten times an epoch.
func (l *loop) reachedTarget(r record, whole bool) (bool, error) {
	loss, weight, target := r.NewLoss, 0.2, l.options.limits.loss
	if math.IsNaN(loss) {
		loss = r.Loss
	}
	if whole || r.Step == 1 {
		weight = 1
	}
	l.RecentLoss = (1-weight)*l.RecentLoss + weight*loss
	near, since := l.RecentLoss <= max(1.2*target, 0.8*target), r.Step-l.CheckedAt
	// The average that guided leaves in the nodes can be well ahead of its steps' losses.
	overdue := !whole && !math.IsInf(target, -1) && since >= max(2*l.batches.perEpoch(), l.CheckedAt/4)
	if !near && !overdue || 10*since < l.batches.perEpoch() {
		return false, nil
	}
	l.CheckedAt = r.Step
	loss, err := l.task.loss(l.task.train)
	return loss <= target, err
}
