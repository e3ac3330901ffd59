package main

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/examples/internal/tune"
	"github.com/curvopt/curvopt/hvp"
)

const (
	tuningRate, scratchRate = 1e-4, 2e-3 // Adam's defaults
	mostHeld                = 4096       // tokens, which keeps the reports cheap
	reportEvery             = 50         // steps
)

// learn trains on random windows of a text, and reports the loss on its end, which is held out.
func (m *model) learn(text string, o options, log io.Writer) error {
	ids, err := m.tokenizer.Encode(text, 0)
	if err != nil {
		return err
	}
	// A window has one token more than the model reads, since each label is the token that follows.
	length := m.ids.Shape()[1]
	if len(ids) < 2*(length+1) {
		return fmt.Errorf("%s has %d tokens, but --length %d needs %d: give more text, or a smaller length", o.data, len(ids), length, 2*(length+1))
	}
	cut := len(ids) - max(1, min(len(ids)/10, mostHeld)/length)*length - 1
	train, held := ids[:cut], ids[cut:]
	_, _ = fmt.Fprintf(log, "%d tokens to train on and %d held out\n", len(train), len(held))

	evaluator, err := hvp.NewEvaluator(m.cost, hvp.WithBatch(m.ids, m.labels))
	if err != nil {
		return err
	}
	defer evaluator.Close()
	report := func(step int) error {
		loss, err := m.loss(evaluator, held)
		if err == nil {
			_, _ = fmt.Fprintf(log, "step %d: held-out loss %.4f\n", step, loss)
		}
		return err
	}
	if o.steps == 0 {
		return report(0)
	}
	return m.train(train, o, report)
}

func (m *model) train(text []int, o options, report func(step int) error) error {
	plan := tune.Plan{Optimizer: o.optimizer, Rate: o.rate, AdamRate: tuningRate, Steps: o.steps, Seed: o.seed}
	if o.layers > 0 {
		plan.AdamRate = scratchRate
	}
	solver, err := plan.Solver(m.cost, m.ids, m.labels)
	if err != nil {
		return err
	}
	defer solver.Close()
	random, length, starts := rand.New(rand.NewPCG(o.seed, 0)), m.ids.Shape()[1], make([]int, o.batch)
	for step := range o.steps {
		if step%reportEvery == 0 {
			if err := report(step); err != nil {
				return err
			}
		}
		for i := range starts {
			starts[i] = random.IntN(len(text) - length)
		}
		ids, labels := windows(text, starts, length)
		if err := errors.Join(G.Let(m.ids, ids), G.Let(m.labels, labels)); err != nil {
			return err
		}
		if err := solver.Step(G.NodesToValueGrads(m.net.Weights())); err != nil {
			return err
		}
	}
	return report(o.steps)
}

// loss returns the mean over a text's tokens, which it reads in windows that do not overlap.
func (m *model) loss(evaluator *hvp.Evaluator, text []int) (mean float64, err error) {
	rows, length := m.ids.Shape()[0], m.ids.Shape()[1]
	var starts []int
	for at := 0; at+length < len(text); at += length {
		starts = append(starts, at)
	}
	for batch := range slices.Chunk(starts, rows) {
		cost, err := evaluator.Eval(windows(text, batch, length))
		if err != nil {
			return 0, err
		}
		mean += float64(cost.Data().(float32)) * float64(len(batch)) / float64(len(starts))
	}
	return mean, nil
}

// windows returns a row of tokens from each start, and the same rows one token later.
func windows(text, starts []int, length int) (ids, labels *tensor.Dense) {
	var now, next []int
	for _, at := range starts {
		now, next = append(now, text[at:at+length]...), append(next, text[at+1:at+1+length]...)
	}
	return tune.Ints(now, len(starts), length), tune.Ints(next, len(starts), length)
}
