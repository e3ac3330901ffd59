package task

import (
	"math"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
)

// scoringChunk bounds the memory of an evaluation.
const scoringChunk = 500

// Evaluator returns one for a node of the model, which takes a part's rows.
func (t *Task) Evaluator(n *G.Node) (*hvp.Evaluator, error) {
	if t.X == nil {
		return hvp.NewEvaluator(n, hvp.WithDevice(t.Device))
	}
	chunk := scoringChunk
	if t.SingleRatings() { // each chunk has work in proportion to the weights
		chunk = max(chunk, t.Parameters()/t.Params[0].Shape()[1])
	}
	return hvp.NewEvaluator(n, hvp.WithDevice(t.Device), hvp.WithBatch(t.Inputs()...), hvp.WithChunk(chunk))
}

// Eval returns a node's elements on this process's share of a set.
func (p Part) Eval(ev *hvp.Evaluator) ([]float64, error) {
	var inputs []G.Value
	if p.Set != nil {
		inputs = []G.Value{p.x, p.y}
	}
	v, err := ev.Eval(inputs...)
	if err != nil {
		return nil, err
	}
	switch data := v.Data().(type) {
	case float32:
		return []float64{float64(data)}, nil
	case float64:
		return []float64{data}, nil
	case []float32:
		wide := make([]float64, len(data))
		for i, x := range data {
			wide[i] = float64(x)
		}
		return wide, nil
	}
	return v.Data().([]float64), nil
}

// Loss returns the mean, without any penalty, over a whole set of which this process has a share.
func (t *Task) Loss(p Part) (float64, error) {
	loss, err := p.Eval(t.loss)
	if err != nil {
		return 0, err
	}
	if t.Team.Size() > 1 {
		loss[0] *= float64(p.Len()) / float64(p.Rows)
	}
	err = t.Team.Sum(loss)
	return loss[0] + 0, err // a perfect fit gives -0
}

// Predict returns the outputs on this process's share of a set, a row at a time. They are a
// classifier's logits, or predictions in the data's own units.
func (t *Task) Predict(p Part) ([]float64, error) {
	outputs, err := p.Eval(t.outputs)
	if schema := p.Schema(); p.Task() == datasets.Regression {
		for i, v := range outputs {
			outputs[i] = schema.TargetMean + schema.TargetDeviation*v
		}
	}
	return outputs, err
}

// Score returns none if the set is empty, or has neither classes nor targets.
func (t *Task) Score(p Part) (s report.Scores, err error) {
	if p.Rows == 0 || t.Train.Set == nil {
		return s, nil
	}
	switch t.Train.Task() {
	case datasets.Classification:
		s.TestAccuracy, err = t.accuracy(p)
	case datasets.Regression:
		s, err = t.errors(p)
	}
	return s, err
}

func (t *Task) accuracy(p Part) (*float64, error) {
	right := []float64{0}
	if p.Set != nil {
		logits, err := t.Predict(p)
		if err != nil {
			return nil, err
		}
		for i := range p.Len() {
			if Best(logits[i*p.Classes():][:p.Classes()]) == p.Label(i) {
				right[0]++
			}
		}
	}
	err := t.Team.Sum(right)
	return new(right[0] / float64(p.Rows)), err
}

// errors sums in the training rows' deviations, so that no square overflows. Targets that are
// all the same have no R².
func (t *Task) errors(p Part) (s report.Scores, err error) {
	const misses, targets, squares = 0, 1, 2
	var sums [3]float64
	schema := t.Train.Schema()
	if p.Set != nil {
		outputs, err := p.Eval(t.outputs)
		if err != nil {
			return s, err
		}
		for i, predicted := range outputs {
			y := p.Target(i)/schema.TargetDeviation - schema.TargetMean/schema.TargetDeviation
			sums[misses], sums[targets], sums[squares] = sums[misses]+(predicted-y)*(predicted-y), sums[targets]+y, sums[squares]+y*y
		}
	}
	err = t.Team.Sum(sums[:])
	rmse := schema.TargetDeviation * math.Sqrt(sums[misses]/float64(p.Rows))
	if !numeric.Finite(rmse) {
		return s, err
	}
	s.TestRMSE = &rmse
	if spread := sums[squares] - sums[targets]*sums[targets]/float64(p.Rows); spread > 1e-12*sums[squares] {
		s.TestR2 = new(1 - sums[misses]/spread)
	}
	return s, err
}

// Best returns the class with the highest score, or -1 if one is NaN.
func Best(logits []float64) int { return slices.Index(logits, slices.Max(logits)) }
