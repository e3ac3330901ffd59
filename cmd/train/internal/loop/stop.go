package loop

import (
	"math"

	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/optim"
)

// Reasons to stop, besides optim's.
const (
	StopEpochs      optim.Stop = "epochs"
	StopInterrupted optim.Stop = "interrupted"
)

// plannedSteps returns the most steps that the limits allow, or -1.
func (l *loop) plannedSteps() int {
	steps, perEpoch := l.options.Limits.Steps, l.batches.PerEpoch()
	epochs := min(l.options.Limits.Epochs, math.MaxInt/perEpoch)
	if epochs > 0 && (steps == 0 || epochs*perEpoch < steps) {
		steps = epochs * perEpoch
	}
	if steps == 0 {
		return -1
	}
	return steps
}

// alreadyOver returns the reason why a run that is resumed has nothing left to do.
func (l *loop) alreadyOver() (optim.Stop, error) {
	switch l.Stop {
	case optim.StopConverged, optim.StopStalled:
		return l.Stop, nil
	case optim.StopTargetLoss:
		if loss, err := l.task.Loss(l.task.Train); err != nil || loss <= l.options.Limits.Loss {
			return l.Stop, err
		}
	}
	if step := l.solver.Stats().Step; step > 0 {
		return l.limit(step), nil
	}
	return "", nil
}

// verdict returns the reason to stop after a step, or "".
func (l *loop) verdict(r report.Record) (optim.Stop, error) {
	whole := r.Rows == l.batches.Rows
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
	switch limits := l.options.Limits; {
	case limits.Steps > 0 && step >= limits.Steps:
		return optim.StopSteps
	case limits.Epochs > 0 && step >= l.plannedSteps():
		return StopEpochs
	case limits.Time > 0 && l.Elapsed >= limits.Time:
		return optim.StopTimeLimit
	}
	return ""
}

// reachedTarget judges by the loss on all training rows. That is costly, so it
// waits until the steps' own losses are near the target, and with mini-batches
// looks at most ten times an epoch.
func (l *loop) reachedTarget(r report.Record, whole bool) (bool, error) {
	loss, weight, target := r.NewLoss, 0.2, l.options.Limits.Loss
	if math.IsNaN(loss) {
		loss = r.Loss
	}
	if whole || r.Step == 1 {
		weight = 1
	}
	l.RecentLoss = (1-weight)*l.RecentLoss + weight*loss
	near, since := l.RecentLoss <= max(1.2*target, 0.8*target), r.Step-l.CheckedAt
	// The average that guided leaves in the nodes can be well ahead of its steps' losses.
	overdue := !whole && !math.IsInf(target, -1) && since >= max(2*l.batches.PerEpoch(), l.CheckedAt/4)
	if !near && !overdue || 10*since < l.batches.PerEpoch() {
		return false, nil
	}
	l.CheckedAt = r.Step
	loss, err := l.task.Loss(l.task.Train)
	return loss <= target, err
}
