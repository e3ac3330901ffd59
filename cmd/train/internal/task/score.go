package task

import (
	"math"
	"slices"
	"strconv"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/cmd/train/internal/feed"
	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
)

// scoringChunk bounds the rows of an evaluation, and mostLogits the scores of classes that are held at once.
const scoringChunk, mostLogits = 500, 1 << 20

// mostPixels bounds those of the resized images in an evaluation, so that it takes less memory than a step.
const mostPixels = 1 << 18

// Evaluator returns one for a node of the model, which takes a part's rows.
func (t *Task) Evaluator(n *G.Node) (*hvp.Evaluator, error) {
	if t.X == nil {
		return hvp.NewEvaluator(n, hvp.WithDevice(t.Device))
	}
	chunk := scoringChunk
	if t.Train.Classes() > 0 {
		chunk = min(chunk, max(1, mostLogits/t.Train.Classes()))
	}
	if side := t.config.Side; side > 0 {
		chunk = min(chunk, max(1, mostPixels/(side*side)))
	}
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
	return feed.Floats(v), nil
}

// Loss returns the mean, without any penalty, over a whole set of which this process has a share.
func (t *Task) Loss(p Part) (_ float64, err error) {
	loss := []float64{0}
	if p.Set != nil || t.X == nil {
		if loss, err = p.Eval(t.loss); err != nil {
			return 0, err
		}
	}
	if t.Team.Size() > 1 && p.Set != nil {
		loss[0] *= float64(p.Len()) / float64(p.Rows)
	}
	err = t.Team.Sum(loss)
	return loss[0] + 0, err // a perfect fit gives -0
}

// Predict returns the outputs on this process's share of a set, a row at a time, in the data's own units.
// A classifier has EachLogits.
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
		s, err = t.accuracy(p)
	case datasets.Regression:
		s, err = t.errors(p)
	}
	return s, err
}

// EachLogits visits a classifier's scores for each row of this process's share of a set. It never holds them all.
func (t *Task) EachLogits(p Part, visit func(row int, logits []float64)) (err error) {
	rows, classes := make([]int, p.Len()), p.Classes()
	for i := range rows {
		rows[i] = i
	}
	for run := range slices.Chunk(rows, max(1, mostLogits/classes)) {
		slice := p
		if len(run) < len(rows) {
			if slice, err = p.pick(run, len(run), t.X.Dtype()); err != nil {
				return err
			}
		}
		logits, err := slice.Eval(t.outputs)
		if err != nil {
			return err
		}
		for i, row := range run {
			visit(row, logits[i*classes:][:classes])
		}
	}
	return nil
}

func (t *Task) accuracy(p Part) (s report.Scores, err error) {
	classes := t.Train.Classes()
	counts := make([]float64, 2*classes+1)
	labelled, predicted, right := counts[:classes], counts[classes:2*classes], &counts[2*classes]
	if p.Set != nil {
		err = t.EachLogits(p, func(row int, logits []float64) {
			best := Best(logits)
			labelled[p.Label(row)]++
			if best >= 0 {
				predicted[best]++
			}
			if best == p.Label(row) {
				*right++
			}
		})
	}
	if err == nil {
		err = t.Team.Sum(counts)
	}
	name := strconv.Itoa
	if schema := t.Train.Schema(); schema != nil {
		name = func(class int) string { return schema.Classes[class] }
	}
	s.TestAccuracy = new(*right / float64(p.Rows))
	s.Commonest, s.CommonestAccuracy = name(Best(labelled)), new(slices.Max(labelled)/float64(p.Rows))
	for class, rows := range labelled {
		if rows > 0 && predicted[class] == 0 {
			s.NeverPredicted = append(s.NeverPredicted, name(class))
		}
	}
	return s, err
}

// errors gives no R² for targets that are all the same.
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
			y := standardTarget(p.Set, i)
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
