// Package penalty chooses how strongly to hold down a model's weights, by cross-validation on its
// training rows. A network with no penalty learns a small table's noise.
package penalty

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

const (
	// The trials take between leastRows and mostRows rows, in so many folds. They leave out only as
	// many folds as hold enoughRows.
	leastRows, mostRows, folds, enoughRows = 20, 4000, 5, 800
	// A trial ends once it has done so many passes over its rows for each epoch that it was given.
	passesPerEpoch = 2
	// A model with more weights has no trials.
	mostWeights = 300_000
	// A strength is the penalty times the rows, which is the precision of a prior on the weights. The
	// search goes by a factor from the first, for as long as the loss falls.
	firstStrength, factor, mostMoves = 3, 3, 5
	// The held-out loss is noisy, so a weaker penalty must gain this part of it.
	weakerGain = 0.02
)

// Problem is a model, but for its rows and its penalty, and its training set.
type Problem struct {
	Model   string
	Config  models.Config
	Set     *datasets.Set
	Threads int
}

type search struct {
	Problem
	order []int // of the rows that take part
}

// Choose returns the penalty, to two digits, and whether it was validated. It is 0 if there are too few
// rows to tell, and a usual one if the model is too large for a score of trials.
func Choose(ctx context.Context, p Problem) (penalty float64, validated bool, err error) {
	if p.Set.Len() < leastRows {
		return 0, false, nil
	}
	config := p.Config
	config.Rows = p.Set.Len()
	m, err := models.New(p.Model, config)
	if err != nil {
		return 0, false, err
	}
	strength, weights := float64(firstStrength), 0
	for _, array := range m.Params {
		weights += array.Shape().TotalSize()
	}
	validated = weights <= mostWeights
	if validated {
		strength, err = bestStrength(ctx, p)
	}
	if err == nil {
		penalty, err = strconv.ParseFloat(fmt.Sprintf("%.2g", strength/float64(p.Set.Len())), 64)
	}
	return penalty, validated, err
}

func bestStrength(ctx context.Context, p Problem) (float64, error) {
	s := search{Problem: p, order: rand.New(rand.NewPCG(p.Config.Seed, 0)).Perm(p.Set.Len())[:min(mostRows, p.Set.Len())]}
	best := float64(firstStrength)
	least, err := s.validate(ctx, best)
	for _, step := range []float64{factor, 1.0 / factor} {
		for move := 0; move < mostMoves && err == nil; move++ {
			var loss float64
			loss, err = s.validate(ctx, best*step)
			if !(loss < least) || step < 1 && loss > (1-weakerGain)*least {
				break
			}
			best, least = best*step, loss
		}
		if best != firstStrength {
			break
		}
	}
	return best, err
}

// validate returns the sum of the folds' held-out losses.
func (s search) validate(ctx context.Context, strength float64) (sum float64, err error) {
	n := len(s.order)
	for fold := 0; fold < folds && fold*n/folds < enoughRows; fold++ {
		from, to := fold*n/folds, (fold+1)*n/folds
		train, err := s.Set.Pick(slices.Concat(s.order[:from], s.order[to:]))
		held, heldErr := s.Set.Pick(s.order[from:to])
		if err := errors.Join(err, heldErr); err != nil {
			return 0, err
		}
		loss, err := s.trial(ctx, strength/float64(train.Len()), train, held)
		if errors.Is(err, optim.ErrDiverged) {
			return math.Inf(1), nil
		} else if err != nil {
			return 0, err
		}
		sum += loss
	}
	return sum, nil
}

// trial trains as a default run does, and returns the loss on the rows that were held out.
func (s search) trial(ctx context.Context, penalty float64, train, held *datasets.Set) (float64, error) {
	config, device := s.Config, cpu.New(s.Threads)
	config.Rows, config.Penalty = train.Len(), penalty
	m, err := models.New(s.Model, config)
	if err != nil {
		return 0, err
	}
	x, y, err := train.Inputs(config.DType)
	if err != nil {
		return 0, err
	}
	epochs := flags.PenalisedEpochs(train.Len(), flags.SmallBatch)
	steps := epochs * ((train.Len() + flags.SmallBatch - 1) / flags.SmallBatch)
	solver, err := optim.NewGuided(m.Cost, optim.WithDevice(device), optim.WithSeed(config.Seed), optim.WithBatch(m.X, m.Y), optim.WithDecay(steps))
	if err := errors.Join(err, G.Let(m.X, x), G.Let(m.Y, y)); err != nil {
		return 0, err
	}
	defer solver.Close()
	for epoch := range uint64(epochs) {
		for rows := range slices.Chunk(rand.New(rand.NewPCG(config.Seed, epoch)).Perm(train.Len()), flags.SmallBatch) {
			if len(rows) < train.Len() {
				solver.SetRows(rows)
			}
			if err := errors.Join(ctx.Err(), solver.Step(G.NodesToValueGrads(m.Params))); err != nil {
				return 0, err
			}
		}
		// On one batch, steps near the minimum take many products, and change the held-out loss little.
		if stats := solver.Stats(); stats.Outcome == optim.Converged || stats.Outcome == optim.Stalled || stats.Propagations > int64(passesPerEpoch*epochs*train.Len()) {
			break
		}
	}
	ev, err := hvp.NewEvaluator(m.Loss, hvp.WithDevice(device), hvp.WithBatch(m.X, m.Y))
	x, y, inputErr := held.Inputs(config.DType)
	if err := errors.Join(err, inputErr); err != nil {
		return 0, err
	}
	loss, err := ev.Eval(x, y)
	if err != nil {
		return 0, err
	}
	if single, ok := loss.Data().(float32); ok {
		return float64(single), nil
	}
	return loss.Data().(float64), nil
}
