package optim

import (
	"errors"
	"fmt"
	"slices"

	"github.com/curvopt/curvopt/optim/internal/objective"
)

// Ranks is the processes that train one model together. Package mpi provides them.
type Ranks interface {
	// Rank returns this process's number, from 0, and Size how many there are.
	Rank() int
	Size() int
	// Sum32 and Sum64 replace each element by its sum over the ranks, with the same bits
	// on each. Every rank makes the same calls in the same order.
	Sum32(values []float32) error
	Sum64(values []float64) error
}

// WithRanks trains on the rows of all the ranks. Each builds the same graph for its own
// share, marks that with [WithBatch], and makes the same calls with the same options.
// The shares, in the order of the ranks, are the batch that [Solver.SetRows] indexes.
// The cost is that of the whole batch, whether it is a mean or a sum.
//
// If the ranks' parameters differ at a step, all take those of rank 0. An error in the
// cost or its inputs on one rank is returned on all.
func WithRanks(r Ranks) Option {
	return option("WithRanks", r != nil, "ranks", r, func(c *config) { c.ranks = r })
}

// agree makes the ranks stop together, for the reason of the first that has one.
func (m *minimizer) agree(stop Stop, own error) (Stop, error) {
	s, ok := m.run.Objective.(*objective.Shared)
	if !ok {
		return stop, own
	}
	stops := []Stop{"", StopConverged, StopStalled, StopSteps, StopTargetLoss, StopTimeLimit, StopCallback, StopCanceled, StopError}
	all, err := s.Gather(nil, float64(slices.Index(stops, stop)))
	rank := slices.IndexFunc(all, func(code float64) bool { return code > 0 })
	switch {
	case err != nil:
		return StopError, errors.Join(own, err)
	case rank < 0:
		return "", nil
	}
	stop = stops[int(all[rank])]
	if own == nil && (stop == StopCanceled || stop == StopError) {
		own = fmt.Errorf("rank %d stopped: %s", rank, stop)
	}
	return stop, own
}
