// Package penalty chooses how strongly to hold down a model's weights, by cross-validation on its
// training rows. A network with no penalty learns a small table's noise.
package penalty

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/models"
)

const (
	// The trials take between leastRows and mostRows rows, in so many folds.
	leastRows, mostRows, folds = 20, 4000, 5
	// A strength is the penalty times the rows, which is the precision of a prior on the weights. The
	// search goes by a factor from the first, for as long as the loss falls.
	firstStrength, factor, mostMoves = 3, 3, 5
	// The held-out loss is noisy, so a weaker penalty must gain this part of it.
	weakerGain = 0.02

	// The budget is counted in work and not in time, so that every machine makes the same choice. A unit is one
	// weight on one row, and this many take two cores two or three seconds. The budget grows with the rows, from
	// budgetRows on, by up to mostBudgets times.
	budget, budgetRows, mostBudgets = 5e10, 500, 4
	// The folds are cut until the budget serves usualStrengths. If one fold cannot have leastStrengths, there is no search.
	usualStrengths, leastStrengths = 5, 3
)

// Problem is a model, but for its rows and its penalty, and its training set.
type Problem struct {
	Model   string
	Config  models.Config
	Weights int // how many the model has
	Set     *datasets.Set
	Threads int
}

type search struct {
	Problem
	order []int // of the rows that take part
	// folds is how many are left out in turn, and strengths how many the budget has room for.
	folds, strengths int
}

// Choose returns the penalty, to two digits, and whether it was validated. It is 0 if there are too few
// rows to tell, and a usual one if the model is too large for the budget.
func Choose(ctx context.Context, p Problem) (penalty float64, validated bool, err error) {
	if p.Set.Len() < leastRows {
		return 0, false, nil
	}
	s, strength := search{Problem: p}, float64(firstStrength)
	s.order = rand.New(rand.NewPCG(p.Config.Seed, 0)).Perm(p.Set.Len())[:min(mostRows, p.Set.Len())]
	s.folds, s.strengths = afford(len(s.order), p.Weights)
	validated = s.strengths >= leastStrengths
	if validated {
		strength, err = s.bestStrength(ctx)
	}
	if err == nil {
		penalty, err = strconv.ParseFloat(fmt.Sprintf("%.2g", strength/float64(p.Set.Len())), 64)
	}
	return penalty, validated, err
}

// afford shares out the budget.
func afford(rows, weights int) (used, strengths int) {
	trials := int(budget * min(max(1, float64(rows)/budgetRows), mostBudgets) / workOf(rows-rows/folds, weights))
	used = max(1, min(folds, trials/usualStrengths))
	return used, trials / used
}

func (s search) bestStrength(ctx context.Context) (float64, error) {
	best, left := float64(firstStrength), s.strengths-1
	least, err := s.validate(ctx, best)
	for _, step := range []float64{factor, 1.0 / factor} {
		for move := 0; move < mostMoves && left > 0 && err == nil; move++ {
			var loss float64
			loss, err = s.validate(ctx, best*step)
			left--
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

// validate returns the sum of the folds' held-out losses. Their steps are too short to keep many threads
// busy, so the folds run side by side.
func (s search) validate(ctx context.Context, strength float64) (float64, error) {
	threads, n := s.Threads, len(s.order)
	if threads == 0 {
		threads = runtime.GOMAXPROCS(0)
	}
	trials := make([]*trial, s.folds)
	for fold := range trials {
		from, to := fold*n/folds, (fold+1)*n/folds
		var err error
		trials[fold], err = s.newTrial(strength, slices.Concat(s.order[:from], s.order[to:]), s.order[from:to], max(1, threads/s.folds))
		if err != nil {
			return 0, err
		}
	}
	losses, failures, turns := make([]float64, s.folds), make([]error, s.folds), make(chan struct{}, threads)
	var wg sync.WaitGroup
	for fold, t := range trials {
		turns <- struct{}{}
		wg.Go(func() {
			losses[fold], failures[fold] = t.run(ctx)
			<-turns
		})
	}
	wg.Wait()
	return floats.Sum(losses), errors.Join(failures...)
}
