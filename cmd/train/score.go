package main

import (
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
)

// scoringChunk bounds the memory of an evaluation.
const scoringChunk = 500

func (t *task) evaluator(n *G.Node) (*hvp.Evaluator, error) {
	if t.X == nil {
		return hvp.NewEvaluator(n, hvp.WithDevice(t.device))
	}
	return hvp.NewEvaluator(n, hvp.WithDevice(t.device), hvp.WithBatch(t.inputs()...), hvp.WithChunk(scoringChunk))
}

// eval returns a node's elements on this process's share of a set.
func (p part) eval(ev *hvp.Evaluator) ([]float64, error) {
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

// loss returns the mean over a whole set, of which this process has a share.
func (t *task) loss(p part) (float64, error) {
	loss, err := p.eval(t.cost)
	if err != nil {
		return 0, err
	}
	if t.team.size() > 1 {
		loss[0] *= float64(p.Len()) / float64(p.rows)
	}
	err = t.team.sum(loss)
	return loss[0] + 0, err // a perfect fit gives -0
}

// accuracy returns nil if the set is empty, or the model has no classes.
func (t *task) accuracy(p part) (*float64, error) {
	if p.rows == 0 || t.logits == nil {
		return nil, nil
	}
	right := []float64{0}
	if p.Set != nil {
		logits, err := p.eval(t.logits)
		if err != nil {
			return nil, err
		}
		for i := range p.Len() {
			if best(logits[i*p.Classes():][:p.Classes()]) == p.Label(i) {
				right[0]++
			}
		}
	}
	err := t.team.sum(right)
	return new(right[0] / float64(p.rows)), err
}

// best returns the class with the highest score, or -1 if one is NaN.
func best(logits []float64) int { return slices.Index(logits, slices.Max(logits)) }
