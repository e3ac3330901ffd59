package task

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets"
)

// sampleRows is the most rows that SampleLoss takes.
const sampleRows = 4000

// SampleLoss is the loss on evenly spaced training rows, which are the same for any number of ranks. It
// shows whether a run has done harm, for far less than a pass over a large set.
func (t *Task) SampleLoss() (float64, error) {
	if t.Train.Rows <= sampleRows {
		return t.Loss(t.Train)
	}
	stride := (t.Train.Rows + sampleRows - 1) / sampleRows
	first, _ := t.Team.share(t.Train.Rows)
	var rows []int
	for i := range t.Train.Len() {
		if (first+i)%stride == 0 {
			rows = append(rows, i)
		}
	}
	sample, err := Part{Rows: (t.Train.Rows + stride - 1) / stride}, error(nil)
	if rows != nil {
		sample, err = t.Train.pick(rows, sample.Rows, t.X.Dtype())
	}
	if err != nil {
		return 0, err
	}
	return t.Loss(sample)
}

// constantLoss returns the least training loss of a model that predicts the same for every row. ratingsOnly is for
// a factorisation that leaves out the items that a user has not rated.
func (t *Task) constantLoss(train *datasets.Set, ratingsOnly bool) (float64, error) {
	switch train.Task() {
	case datasets.Classification:
		shares := make([]float64, train.Classes())
		for i := range train.Len() {
			shares[train.Label(i)] += 1 / float64(train.Len())
		}
		return t.ConstantLoss(shares), nil
	case datasets.Regression:
		values := make([]float64, train.Len())
		for i := range values {
			values[i] = standardTarget(train, i)
		}
		return squaredErrors(values, len(values)) / float64(len(values)), nil
	}
	ratings, _, err := train.Ratings().Tensors(tensor.Float64)
	if err != nil {
		return math.NaN(), err
	}
	values, cells := ratings.Float64s(), ratings.Size()
	if !ratingsOnly {
		cells = train.Len() * train.Shape()[0]
	}
	return squaredErrors(values, cells) / float64(t.Examples), nil
}

// squaredErrors returns the sum of those of the mean of n numbers, which are 0 beyond the given ones.
func squaredErrors(values []float64, n int) float64 {
	sum := floats.Sum(values)
	return max(0, floats.Dot(values, values)-sum*sum/float64(n))
}

// standardTarget is in the training rows' deviations, so that no square overflows.
func standardTarget(s *datasets.Set, i int) float64 {
	return s.Target(i)/s.Schema().TargetDeviation - s.Schema().TargetMean/s.Schema().TargetDeviation
}
