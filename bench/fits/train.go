package main

import (
	"math"
	"time"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim"
)

// mark is a run's state at some time, which leaves out that of measuring its error.
type mark struct {
	Seconds, Error, Loss float64
	Steps                int
}

// curve is a run's marks, in order.
type curve []mark

// least returns the lowest error of the run.
func (c curve) least() float64 {
	least := math.Inf(1)
	for _, m := range c {
		least = min(least, m.Error)
	}
	return least
}

// reaches returns the first time that the error was at most target, or +Inf.
func (c curve) reaches(target float64) float64 {
	for _, m := range c {
		if m.Error <= target {
			return m.Seconds
		}
	}
	return math.Inf(1)
}

// marks is how often a run's error is measured, at most.
const marks = 200

// train runs a method at its defaults. The time includes compiling.
func (p problem) train(method string, device kernels.Device, limit time.Duration, opts ...optim.Option) (c curve, err error) {
	n := p.build()
	ev, err := hvp.NewEvaluator(n.test, hvp.WithDevice(device))
	if err != nil {
		return nil, err
	}
	start := time.Now()
	solver, err := optim.New(method, n.cost, append(opts, optim.WithDevice(device))...)
	if err != nil {
		return nil, err
	}
	var spent time.Duration
	for done, params := false, G.NodesToValueGrads(n.params); !done; {
		if err := solver.Step(params); err != nil {
			return c, err
		}
		stats, lap := solver.Stats(), time.Since(start)
		done = spent+lap >= limit || stats.Outcome == optim.Converged || stats.Outcome == optim.Stalled
		if !done && lap < limit/marks {
			continue
		}
		spent += lap
		relative, err := p.relativeError(ev)
		if err != nil {
			return c, err
		}
		c, start = append(c, mark{Seconds: spent.Seconds(), Error: relative, Loss: stats.Loss, Steps: stats.Step}), time.Now()
	}
	return c, nil
}
