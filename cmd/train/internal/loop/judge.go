package loop

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/internal/numeric"
)

// ErrRuined is wrapped by the error of a run that ends with a model far worse than none.
var ErrRuined = errors.New("training has ruined the model")

const (
	// A loss is worse than another if it is higher by this part, which rounding is not.
	worseBy = 1e-3
	// A model is ruined if its loss is so many times both the first and a constant prediction's. A few steps
	// can raise a loss somewhat, so anything less is only a warning.
	ruinedAt = 2
)

// noteFirstLoss measures the loss that the run begins with, unless its checkpoint has that.
func (l *loop) noteFirstLoss() error {
	if l.FirstLoss != nil {
		return nil
	}
	loss, err := l.task.SampleLoss()
	if numeric.Finite(loss) {
		l.FirstLoss = &loss
	}
	return err
}

// judge adds a warning for each way in which the final model is worse than no training.
func (l *loop) judge(s *report.Summary) error {
	t, first := l.task, report.OrNaN(l.FirstLoss)
	last, err := t.SampleLoss()
	if err != nil {
		return err
	}
	worse := func(loss, than float64) bool { return loss > than+worseBy*math.Abs(than)+1e-6 }
	if worse(last, first) {
		s.Warnings = append(s.Warnings, fmt.Sprintf("the model is worse than when the run began: its loss went from %.4g to %.4g", first, last))
	}
	if numeric.Finite(t.Constant) {
		s.ConstantLoss = &t.Constant
	}
	if worse(*s.TrainLoss, t.Constant) {
		s.Warnings = append(s.Warnings, fmt.Sprintf("the model is worse on its training rows than a constant prediction, whose loss is %.4g", t.Constant))
	}
	if t.Test.Rows == 0 && t.Train.Set != nil && t.Train.Task() == datasets.Classification {
		scores, err := t.Score(t.Train)
		if err != nil {
			return err
		}
		s.NeverPredicted = scores.NeverPredicted
	}
	if first > 0 && last > ruinedAt*first && !(*s.TrainLoss <= ruinedAt*t.Constant) && s.Stop != StopInterrupted {
		remedy := "another --optimizer"
		if o := l.options; o.LR > 0 || o.Optimizer != flags.DefaultOptimizer && slices.Contains(flags.OptimizersWith("WithLearningRate"), o.Optimizer) {
			remedy = "a lower --lr"
		}
		return fmt.Errorf("%w: its loss went from %.4g to %.4g; try %s", ErrRuined, first, last, remedy)
	}
	return nil
}
