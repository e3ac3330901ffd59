package main

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/hvp"
)

// predict returns, for each example of a batch, the logarithm of each class's probability.
func (c *classifier) predict(batch []example) (rows [][]float64, err error) {
	ids, mask, _ := pad(batch, c.longest)
	v, err := c.view(ids.Shape()[0], ids.Shape()[1])
	if err != nil {
		return nil, err
	}
	if err := c.evaluator.SetOutput(v.logits, hvp.WithBatch(v.ids, v.mask)); err != nil {
		return nil, err
	}
	out, err := c.evaluator.Eval(ids, mask)
	if err != nil {
		return nil, err
	}
	for logits := range slices.Chunk(out.Data().([]float32), len(c.classes)) {
		row := make([]float64, len(logits))
		for i, logit := range logits {
			row[i] = float64(logit)
		}
		floats.AddConst(-floats.LogSumExp(row), row)
		rows = append(rows, row)
	}
	return rows, nil
}

// score describes the loss and the accuracy on the held-out examples.
func (c *classifier) score(held []example, batchSize int) (string, error) {
	if len(held) == 0 {
		return "no rows held out", nil
	}
	var loss, right float64
	for _, batch := range batches(held, batchSize, c.longest) {
		rows, err := c.predict(batch)
		if err != nil {
			return "", err
		}
		for i, e := range batch {
			loss -= rows[i][e.class]
			if floats.MaxIdx(rows[i]) == e.class {
				right++
			}
		}
	}
	n := float64(len(held))
	return fmt.Sprintf("held-out loss %.4f, accuracy %.1f%%", loss/n, 100*right/n), nil
}

// classify returns the likeliest class of a text, and its probability.
func (c *classifier) classify(text string) (class string, probability float64, err error) {
	ids, err := c.tokenizer.Encode(text, c.longest)
	if err != nil {
		return "", 0, err
	}
	rows, err := c.predict([]example{{ids: ids}})
	if err != nil {
		return "", 0, err
	}
	best := floats.MaxIdx(rows[0])
	return c.classes[best], math.Exp(rows[0][best]), nil
}
