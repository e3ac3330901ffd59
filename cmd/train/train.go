package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

func parseTrain(args []string) (action, error) {
	s, err := readFlags("train", args, false)
	if err != nil {
		return nil, err
	}
	var saved *savedRun
	if s.has("resume") {
		if saved, err = readRun(s["resume"]); err != nil {
			return failing(err), nil
		}
		if s, err = saved.resumedWith(s); err != nil {
			return nil, err
		}
	}
	o, err := s.options()
	return func(ctx context.Context, stdout, stderr io.Writer) error {
		work := func(ctx context.Context, t team, stdout io.Writer) error {
			_, err := train(ctx, o, saved, t, usualScoring, stdout)
			return err
		}
		if o.distributed {
			return distribute(ctx, stdout, stderr, work)
		}
		return work(ctx, team{}, stdout)
	}, err
}

// train goes on from saved, unless that is nil. It returns a summary if training began.
func train(ctx context.Context, o *options, saved *savedRun, team team, scoring float64, stdout io.Writer) (_ *summary, err error) {
	if team.leads() && !saved.isIn(o.out) {
		if err := checkOut(o.out); err != nil {
			return nil, err
		}
	}
	t, err := newTask(ctx, o, team, stdout)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, t.close()) }()
	l := &loop{task: t, options: o, scoring: scoring, batches: newBatches(t.train.rows, o.batch, o.seed)}
	start := time.Now()
	if l.solver, err = newSolver(o, t, l.plannedSteps()); err != nil {
		return nil, err
	}
	defer l.solver.Close()
	l.Elapsed = time.Since(start)
	if saved != nil {
		if err := l.restore(saved, stdout); err != nil {
			return nil, err
		}
	}
	if team.leads() && o.out != "" {
		if l.report, err = openReport(o.out, saved, l.solver.Stats().Step, l.save); err != nil {
			return nil, err
		}
	}

	if o.kind() == models.Function {
		say(stdout, "%s: %d parameters", o.model, t.parameters())
	} else {
		say(stdout, "%s on %s: %d parameters, %d training rows, %d a step", o.model, o.dataset, t.parameters(), t.train.rows, l.batches.size)
	}
	if where := t.device.Name(); team.world == nil {
		say(stdout, "%s in %s on %s", o.optimizer, o.dtype, where)
	} else {
		say(stdout, "%s in %s on %d ranks, the first on %s", o.optimizer, o.dtype, team.size(), where)
	}
	progress := newProgress(stdout, l.plannedSteps())
	stop, failure := l.run(ctx, progress.show)
	progress.finish()

	s, err := l.summarize(stop, failure)
	s.print(stdout)
	if l.report != nil && stop == stopInterrupted {
		say(stdout, "to go on: train --resume %s", o.out)
	}
	return &s, errors.Join(failure, err, l.report.finish(s))
}

func newSolver(o *options, t *task, steps int) (*optim.Solver, error) {
	methods := optim.Methods()
	method := methods[slices.IndexFunc(methods, func(m optim.Method) bool { return m.Name == o.optimizer })]
	if limit := method.MaxParameters(); limit > 0 && t.parameters() > limit {
		return nil, fmt.Errorf("%s has %d parameters, over %s's limit of %d: a step on values of the cost alone takes n² work", o.model, t.parameters(), o.optimizer, limit)
	}
	opts := t.engineOptions(o)
	if o.lr > 0 {
		opts = append(opts, optim.WithLearningRate(o.lr))
	}
	if o.weightDecay > 0 {
		opts = append(opts, optim.WithWeightDecay(o.weightDecay))
	}
	if o.clip > 0 {
		opts = append(opts, optim.WithClip(o.clip))
	}
	if o.clipNorm > 0 {
		opts = append(opts, optim.WithClipNorm(o.clipNorm))
	}
	if o.sigma > 0 {
		opts = append(opts, optim.WithSigma(o.sigma))
	}
	if o.lipschitz > 0 && o.optimizer == "scr" {
		opts = append(opts, optim.WithLipschitz(0, o.lipschitz))
	} else if o.lipschitz > 0 {
		opts = append(opts, optim.WithLipschitz(o.lipschitz, 0))
	}
	if steps := o.decaySteps(steps); steps > 0 {
		opts = append(opts, optim.WithDecay(steps))
	}
	return optim.New(o.optimizer, t.Cost, opts...)
}

// decaySteps returns the step at which the rate reaches 0, or 0 if it never does. A
// method with no learning rate needs only to know when the run ends.
func (o *options) decaySteps(planned int) int {
	if o.decay || o.optimizer == "guided" {
		return max(0, planned)
	}
	return 0
}
