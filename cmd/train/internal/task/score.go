package task

import (
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
)

// scoringChunk bounds the memory of an evaluation.
const scoringChunk = 500

// Evaluator returns one for a node of the model, which takes a part's rows.
func (t *Task) Evaluator(n *G.Node) (*hvp.Evaluator, error) {
	if t.X == nil {
		return hvp.NewEvaluator(n, hvp.WithDevice(t.Device))
	}
	return hvp.NewEvaluator(n, hvp.WithDevice(t.Device), hvp.WithBatch(t.Inputs()...), hvp.WithChunk(scoringChunk))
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

// Loss returns the mean over a whole set, of which this process has a share.
func (t *Task) Loss(p Part) (float64, error) {
	loss, err := p.Eval(t.cost)
	if err != nil {
		return 0, err
	}
	if t.Team.Size() > 1 {
		loss[0] *= float64(p.Len()) / float64(p.Rows)
	}
	err = t.Team.Sum(loss)
	return loss[0] + 0, err // a perfect fit gives -0
}

// Scores returns a classifier's logits on this process's share of a set, a row at a time.
func (t *Task) Scores(p Part) ([]float64, error) { return p.Eval(t.logits) }

// Accuracy returns nil if the set is empty, or the model has no classes.
func (t *Task) Accuracy(p Part) (*float64, error) {
	if p.Rows == 0 || t.logits == nil {
		return nil, nil
	}
	right := []float64{0}
	if p.Set != nil {
		logits, err := t.Scores(p)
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

// Best returns the class with the highest score, or -1 if one is NaN.
func Best(logits []float64) int { return slices.Index(logits, slices.Max(logits)) }
