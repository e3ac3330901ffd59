package optim

import (
	"context"
	"errors"
	"math"
	"time"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
)

// Problem is what [Minimize] works on: a [Graph], a [Func] or a [Gonum].
type Problem interface {
	objective(c *config) (objective, error)
}

// Graph is a gorgonia cost and the parameters to train, which are updated in place.
type Graph struct {
	Cost   *G.Node
	Params G.Nodes
}

func (g Graph) objective(c *config) (objective, error) {
	program, err := hvp.Compile(g.Cost, canonical(g.Params), c.engine...)
	if c.ranks != nil {
		return newShared(program, err, c)
	}
	return program, err
}

// Stop is why [Minimize] returned.
type Stop string

// The reasons to stop.
const (
	StopConverged  Stop = "converged"   // see [Converged]
	StopStalled    Stop = "stalled"     // see [Stalled]
	StopUnbounded  Stop = "unbounded"   // see [ErrUnbounded]
	StopSteps      Stop = "steps"       // see [WithMaxSteps]
	StopTargetLoss Stop = "target-loss" // see [WithTargetLoss]
	StopTimeLimit  Stop = "time-limit"  // see [WithTimeLimit]
	StopCallback   Stop = "callback"    // see [WithCallback]
	StopCanceled   Stop = "canceled"    // the context ended
	StopError      Stop = "error"
)

// ErrStop is returned by a callback to end [Minimize] without an error.
var ErrStop = errors.New("optim: stop requested")

// Result is where [Minimize] ended.
type Result struct {
	Stop Stop
	// X is the last point of a [Func] or a [Gonum]. A graph's is in its parameters.
	X []float64
	// Loss is the cost at the last point, or NaN if it could not be computed.
	Loss         float64
	Steps        int
	Propagations int64
	Elapsed      time.Duration
}

// Minimize runs the named method, one of [Methods], until it converges or meets
// a limit. The context is checked between steps, and within those that use only values.
//
// With an error, the context's included, the result and a graph's parameters are
// those of the last step that was completed, or after [ErrDiverged] of an earlier one.
func Minimize(ctx context.Context, method string, problem Problem, opts ...Option) (result Result, err error) {
	defer wrap(&err)
	result = Result{Stop: StopError, Loss: math.NaN()}
	if ctx == nil || problem == nil {
		return result, errors.New("the context or the problem is nil")
	}
	e, c, err := lookup(method, opts, minimizeOptions...)
	if err != nil {
		return result, err
	}
	r, err := newRun(ctx, problem, e, c)
	if err != nil {
		return result, err
	}
	defer r.close()

	start := time.Now()
	var last Stats
	result.Stop = ""
	for result.Stop == "" {
		result.Stop, err = advance(ctx, r, c, &last, start)
	}
	result.Steps, result.Propagations, result.Elapsed = last.Step, last.Propagations, time.Since(start)
	result.Loss = r.loss()
	if _, plain := r.objective.(*funcObjective); plain {
		result.X = make([]float64, r.N)
		r.Device.Copy(kernels.Host(result.X), r.x)
	}
	return result, err
}

// advance takes a step, and returns the reason to stop, or "".
func advance(ctx context.Context, r *run, c *config, last *Stats, start time.Time) (Stop, error) {
	var stop Stop
	err := ctx.Err()
	if err != nil {
		stop = StopCanceled
	}
	if stop, err := r.agree(stop, err); stop != "" {
		return stop, err
	}
	*last, err = r.step(*last, nil)
	switch {
	case err == nil:
		return r.agree(r.verdict(c, *last, time.Since(start)))
	case errors.Is(err, ctx.Err()):
		return StopCanceled, err
	case errors.Is(err, ErrUnbounded):
		return StopUnbounded, nil
	}
	return StopError, err
}

// verdict returns the reason to stop after a step, or "".
func (r *run) verdict(c *config, stats Stats, elapsed time.Duration) (Stop, error) {
	// Ranks measure the cost together, so none may return before this.
	reached := stats.NewLoss <= c.targetLoss || stats.Loss <= c.targetLoss && r.loss() <= c.targetLoss
	if c.callback != nil {
		if err := c.callback(stats); errors.Is(err, ErrStop) {
			return StopCallback, nil
		} else if err != nil {
			return StopError, err
		}
	}
	switch {
	case reached:
		return StopTargetLoss, nil
	case stats.Outcome == Converged:
		return StopConverged, nil
	case stats.Outcome == Stalled:
		return StopStalled, nil
	case stats.Step >= c.maxSteps:
		return StopSteps, nil
	case c.timeLimit > 0 && elapsed >= c.timeLimit:
		return StopTimeLimit, nil
	}
	return "", nil
}

// loss loads the stored point and returns its cost, or NaN.
func (r *run) loss() float64 {
	if r.objective.Load(r.x) == nil {
		if f, err := r.objective.Value(r.x, nil); err == nil {
			return f
		}
	}
	return math.NaN()
}
