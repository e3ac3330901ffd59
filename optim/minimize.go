package optim

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"gonum.org/v1/gonum/optimize"

	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/run"
)

// Stop is why [Minimize] returned.
type Stop string

// The reasons to stop.
const (
	StopConverged  Stop = "converged"   // see [Converged]
	StopStalled    Stop = "stalled"     // see [Stalled]
	StopNoMinimum  Stop = "no-minimum"  // see [Stats.NoMinimum]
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
	// X is the last point of a [Func], [Residuals] or a [Gonum]. A graph's is in its parameters.
	X []float64
	// Loss is the cost at the last point, or NaN if it could not be computed.
	Loss         float64
	Steps        int
	Propagations int64
	Elapsed      time.Duration
	// Status is for a [Gonum] problem. It is what Problem.Status returned, if that ended the
	// run, and otherwise gonum's nearest word for Stop. A stall is a Failure.
	Status optimize.Status
	// Active lists the variables that have ended on one of their bounds.
	Active []ActiveBound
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
	c.Unattended = c.callback == nil
	r, err := e.begin(ctx, problem, c)
	if err != nil {
		return result, err
	}
	defer r.Close()

	m := &minimizer{run: r, config: c, start: time.Now()}
	result.Stop = ""
	for result.Stop == "" {
		result.Stop, err = m.advance(ctx)
	}
	result.Steps, result.Propagations, result.Elapsed = m.last.Step, m.last.Propagations, time.Since(m.start)
	result.Loss = r.Loss()
	switch problem.(type) {
	case Gonum, *Gonum:
		result.Status = cmp.Or(m.status, gonumStatus(result.Stop))
	}
	if r.Objective.Params() == nil {
		result.X = r.Point()
	}
	result.Active = c.activeBounds(result.X)
	return result, err
}

// minimizer is the loop of [Minimize].
type minimizer struct {
	run    *run.Run
	config *config
	start  time.Time
	last   method.Stats
	status optimize.Status // that ended the run
}

// advance takes a step, and returns the reason to stop, or "".
func (m *minimizer) advance(ctx context.Context) (Stop, error) {
	var stop Stop
	err := ctx.Err()
	if err != nil {
		stop = StopCanceled
	}
	if stop, err := m.agree(stop, err); stop != "" {
		return stop, err
	}
	m.last, err = m.run.Step(m.last, nil)
	switch {
	case err == nil:
		return m.agree(m.verdict(publicStats(m.last), time.Since(m.start)))
	case errors.Is(err, ctx.Err()):
		return StopCanceled, err
	case errors.Is(err, ErrUnbounded):
		return StopUnbounded, nil
	}
	return StopError, err
}

// verdict returns the reason to stop after a step, or "".
func (m *minimizer) verdict(stats Stats, elapsed time.Duration) (Stop, error) {
	c := m.config
	// Ranks measure the cost together, so none may return before this.
	// NewLoss does not hold for the parameters if they are an average.
	exact, met := stats.AverageWeight == 0, stats.NewLoss <= c.targetLoss
	reached := met && exact || (met || stats.Loss <= c.targetLoss) && m.run.Loss() <= c.targetLoss
	switch err := m.consult(stats); {
	case errors.Is(err, ErrStop):
		return StopCallback, nil
	case err != nil:
		return StopError, err
	case reached:
		return StopTargetLoss, nil
	case stats.Outcome == Converged:
		return StopConverged, nil
	case stats.NoMinimum:
		return StopNoMinimum, nil
	case stats.Outcome == Stalled:
		return StopStalled, nil
	case stats.Step >= c.maxSteps:
		return StopSteps, nil
	case c.timeLimit > 0 && elapsed >= c.timeLimit:
		return StopTimeLimit, nil
	}
	return "", nil
}

// consult calls the user's callback, and then a gonum problem's Status.
func (m *minimizer) consult(stats Stats) (err error) {
	if m.config.callback != nil {
		err = m.config.callback(stats)
	}
	if err != nil || m.config.status == nil {
		return err
	}
	m.status, err = m.config.status()
	if err == nil && m.status != optimize.NotTerminated {
		return ErrStop
	}
	return err
}
