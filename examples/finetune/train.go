package main

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/examples/internal/tune"
	"github.com/curvopt/curvopt/optim"
)

// These are Adam's default rates. Adapters start at zero, and need the larger one.
const fullRate, loraRate = 5e-5, 1e-3

// train goes through the examples o.epochs times, and scores the held-out ones after each.
func (c *classifier) train(examples, held []example, o options, random *rand.Rand, log io.Writer) error {
	steps := (len(examples) + o.batch - 1) / o.batch
	plan := tune.Plan{Optimizer: o.optimizer, Rate: o.rate, AdamRate: fullRate, Steps: o.epochs * steps, Seed: o.seed}
	if o.lora > 0 {
		plan.AdamRate = loraRate
	}
	first, err := c.view(o.batch, tune.Padded(1, c.longest))
	if err != nil {
		return err
	}
	solver, err := plan.Solver(first.cost, first.ids, first.mask, first.labels)
	if err != nil {
		return err
	}
	defer solver.Close()

	for epoch := 1; epoch <= o.epochs; epoch++ {
		sum, rows := 0.0, 0
		for i, batch := range shuffled(batches(shuffled(examples, random), o.batch, c.longest), random) {
			if err := c.step(solver, batch); err != nil {
				return err
			}
			sum, rows = sum+solver.Stats().Loss*float64(len(batch)), rows+len(batch)
			if done := i + 1; done%50 == 0 && done < steps {
				_, _ = fmt.Fprintf(log, "  step %d of %d: training loss %.4f\n", done, steps, sum/float64(rows))
			}
		}
		score, err := c.score(held, o.batch)
		if err != nil {
			return err
		}
		_, _ = fmt.Fprintf(log, "epoch %d: training loss %.4f, %s\n", epoch, sum/float64(rows), score)
	}
	return nil
}

// step moves the solver to the view that has the batch's shape. The solver keeps its state.
func (c *classifier) step(solver *optim.Solver, batch []example) error {
	ids, mask, labels := pad(batch, c.longest)
	v, err := c.view(ids.Shape()[0], ids.Shape()[1])
	if err != nil {
		return err
	}
	if err := errors.Join(G.Let(v.ids, ids), G.Let(v.mask, mask), G.Let(v.labels, labels)); err != nil {
		return err
	}
	if err := solver.SetCost(v.cost, optim.WithBatch(v.ids, v.mask, v.labels)); err != nil {
		return err
	}
	return solver.Step(G.NodesToValueGrads(c.trained()))
}
