package optim

import (
	"context"
	"slices"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

// run is a method at work on an objective.
type run struct {
	*problem
	method method
	leash  *leash // nil for a method that has a rate
	guard  *guard
	// x is the method's point, and start is where the step began, if that was wanted.
	x, start kernels.Vec
}

func newRun(ctx context.Context, problem Problem, e *entry, c *config) (*run, error) {
	o, err := problem.objective(c)
	if err != nil {
		return nil, err
	}
	r := &run{problem: newProblem(ctx, o, c)}
	if g, ok := problem.(Graph); ok {
		r.inputs, err = readInputs(g.Cost, o.Params(), c)
	}
	if err == nil {
		err = r.begin(e, c)
	}
	if err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

func (r *run) begin(e *entry, c *config) (err error) {
	if err := e.checkSize(r.N); err != nil {
		return err
	}
	if err := r.alloc(r.N, &r.x, &r.start); err != nil {
		return err
	}
	if r.guard, err = newGuard(r.problem); err != nil {
		return err
	}
	if !slices.Contains(e.options, "WithDecay") {
		r.leash = &leash{p: r.problem, regime: newRegime()}
	}
	r.method, err = e.start(r.problem, c)
	return err
}

func (r *run) visit(v state.Visitor) {
	r.method.visit(v)
	if v.Predates(2) {
		return
	}
	r.guard.visit(v.In("guard"))
	if r.leash != nil {
		r.leash.visit(v.In("leash"))
	}
}

// step follows the step that last describes. The method works on a copy of the
// parameters, which is written back only if all went well.
func (r *run) step(last Stats, rows []int) (Stats, error) {
	stats := statsAfter(last)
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
	if err := r.move(&stats); err != nil {
		return last, err
	}
	if stats.moved() {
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

// move takes the method's step from r.x, under the leash and the guard.
func (r *run) move(stats *Stats) error {
	if r.leash != nil || r.guard.due() {
		r.Device.Copy(r.start, r.x)
	}
	if err := r.method.step(r.x, stats); err != nil {
		return r.guard.explain(r.blame(r.x, err), r.start)
	}
	if r.leash != nil {
		if err := r.leash.hold(r.x, r.start, r.method, stats); err != nil {
			return err
		}
	}
	return r.guard.judge(r.x, r.start, stats)
}
