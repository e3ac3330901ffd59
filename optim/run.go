package optim

import (
	"context"
	"math"

	"github.com/curvopt/curvopt/kernels"
)

// run is a method at work on an objective.
type run struct {
	*problem
	method method
	x      kernels.Vec
}

// newRun takes over o, and closes it after an error.
func newRun(ctx context.Context, o objective, e *entry, c *config) (*run, error) {
	r := &run{problem: newProblem(ctx, o, c)}
	err := e.checkSize(r.N)
	if err == nil {
		err = r.alloc(r.N, &r.x)
	}
	if err == nil {
		r.method, err = e.start(r.problem, c)
	}
	if err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

// step follows the step that last describes. The method works on a copy of the
// parameters, which is written back only if all went well.
func (r *run) step(last Stats, rows []int) (Stats, error) {
	nan := math.NaN()
	stats := Stats{Step: last.Step + 1, NewLoss: nan, Ratio: nan, Control: nan}
	r.batch, r.propagations, r.products, r.values = rows, last.Propagations, 0, 0
	r.stream.Step = uint64(stats.Step)
	if err := r.objective.Load(r.x); err != nil {
		return last, err
	}
	r.objective.Draw(r.stream)
	updateStatistics, err := r.objective.Statistics(r.x)
	if err != nil {
		return last, err
	}
	if err := r.method.step(r.x, &stats); err != nil {
		return last, r.blame(r.x, err)
	}
	if stats.Outcome != Rejected && stats.Outcome != Invalid {
		if err := r.objective.Store(r.x); err != nil {
			return last, err
		}
	}
	stats.Products, stats.Propagations, stats.Values = r.products, r.propagations, r.values
	if err := r.Device.Err(); err != nil {
		return last, err
	}
	updateStatistics()
	return stats, nil
}
