package main

import (
	"context"
	"io"
	"time"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/loop"
	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/cmd/train/internal/task"
	"github.com/curvopt/curvopt/optim/mpi"
)

// usualScoring is the part of its training time that a run may also spend on scores.
const usualScoring = 0.25

// parseTrain returns the command that has no name: a new run, or with --resume an old one.
func parseTrain(args []string) (action, error) {
	s, err := flags.Read("train", args, false)
	if err != nil {
		return nil, err
	}
	var saved *loop.Saved
	if s.Has("resume") {
		if saved, err = loop.ReadSaved(s["resume"]); err != nil {
			return failing(err), nil
		}
		if s, err = saved.ResumedWith(s); err != nil {
			return nil, err
		}
	}
	o, err := s.Options()
	if err == nil {
		o.ChoosePenalty = saved == nil && o.WantsPenalty()
	}
	return func(ctx context.Context, stdout, stderr io.Writer) error {
		work := func(ctx context.Context, t task.Team, stdout io.Writer) error {
			_, err := loop.Run(ctx, loop.Plan{Options: o, Saved: saved, Team: t, Scoring: usualScoring}, stdout)
			return err
		}
		if o.Distributed {
			return distribute(ctx, stdout, stderr, work)
		}
		return work(ctx, task.Team{}, stdout)
	}, err
}

// grace is how long a process waits for the first to report an error that both may have.
const grace = 2 * time.Second

// distribute runs work as one process of an MPI job. An error ends the whole job, since
// the others may be waiting for this one.
func distribute(ctx context.Context, stdout, stderr io.Writer, work func(context.Context, task.Team, io.Writer) error) error {
	world, err := mpi.Open()
	if err != nil {
		return err
	}
	t := task.Team{World: world}
	// mpirun passes for a terminal even when it writes to a log, where a bar is noise.
	stdout = struct{ io.Writer }{stdout}
	if !t.Leads() {
		stdout = io.Discard
	}
	if err := work(ctx, t, stdout); err != nil {
		if !t.Leads() {
			time.Sleep(grace)
		}
		report.Say(stderr, "train: rank %d: %v", world.Rank(), err)
		world.Abort(exitFailure)
	}
	return world.Close()
}
