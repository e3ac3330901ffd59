package penalty

import (
	"context"
	"errors"
	"math"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/cmd/train/internal/feed"
	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

// solverRows is the rows whose work equals the solver's own in a step.
const solverRows = 100

// trial trains as a default run of mlp does, and scores the rows that were held out.
type trial struct {
	model   *models.Model
	solver  *optim.Solver
	batches *feed.Batches
	steps   int
	loss    *hvp.Evaluator
	held    []G.Value
}

// schedule returns the batches and the steps of a trial on so many rows.
func schedule(rows int, seed uint64) (*feed.Batches, int) {
	batches := feed.NewBatches(rows, flags.PenalisedBatch(rows), seed)
	return batches, flags.PenalisedEpochs(rows, batches.Size) * batches.PerEpoch()
}

func workOf(rows, weights int) float64 {
	batches, steps := schedule(rows, 0)
	return float64(steps) * float64(weights) * float64(batches.Size+solverRows)
}

func (s search) newTrial(strength float64, trainRows, heldRows []int, threads int) (*trial, error) {
	train, err := s.Set.Pick(trainRows)
	held, heldErr := s.Set.Pick(heldRows)
	if err := errors.Join(err, heldErr); err != nil {
		return nil, err
	}
	config, device := s.Config, cpu.New(threads)
	config.Rows, config.Penalty = train.Len(), strength/float64(train.Len())
	m, err := models.New(s.Model, config)
	x, y, trainErr := feed.Inputs(train, config.DType)
	heldX, heldY, heldErr := feed.Inputs(held, config.DType)
	if err := errors.Join(err, trainErr, heldErr); err != nil {
		return nil, err
	}
	t := &trial{model: m, held: []G.Value{heldX, heldY}}
	t.batches, t.steps = schedule(train.Len(), config.Seed)
	t.solver, trainErr = optim.NewGuided(m.Cost, optim.WithDevice(device), optim.WithSeed(config.Seed), optim.WithBatch(m.X, m.Y), optim.WithDecay(t.steps))
	t.loss, heldErr = hvp.NewEvaluator(m.Loss, hvp.WithDevice(device), hvp.WithBatch(m.X, m.Y))
	return t, errors.Join(trainErr, heldErr, G.Let(m.X, x), G.Let(m.Y, y))
}

// run returns the held-out loss, which is infinite if training diverges.
func (t *trial) run(ctx context.Context) (float64, error) {
	defer t.solver.Close()
	for step := 1; step <= t.steps; step++ {
		t.solver.SetRows(t.batches.At(step))
		if err := errors.Join(ctx.Err(), t.solver.Step(G.NodesToValueGrads(t.model.Params))); errors.Is(err, optim.ErrDiverged) {
			return math.Inf(1), nil
		} else if err != nil {
			return 0, err
		}
	}
	loss, err := t.loss.Eval(t.held...)
	if err != nil {
		return 0, err
	}
	return feed.Floats(loss)[0], nil
}
