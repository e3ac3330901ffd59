package main

import (
	"context"
	"io"
	"runtime"
	"time"

	"github.com/curvopt/curvopt/optim/mpi"
)

// team is the processes of a run. The zero team is this one alone.
type team struct{ world *mpi.World }

func (t team) leads() bool { return t.world == nil || t.world.Rank() == 0 }

func (t team) size() int {
	if t.world == nil {
		return 1
	}
	return t.world.Size()
}

// share returns this process's run of some rows.
func (t team) share(rows int) (from, to int) {
	if t.world == nil {
		return 0, rows
	}
	return rows * t.world.Rank() / t.size(), rows * (t.world.Rank() + 1) / t.size()
}

func (t team) sum(values []float64) error {
	if t.world == nil {
		return nil
	}
	return t.world.Sum64(values)
}

// place returns this process's GPU, and its threads if their number is not given.
func (t team) place(threads int) (gpu, _ int) {
	if t.world == nil {
		return 0, threads
	}
	if threads == 0 {
		threads = max(1, runtime.GOMAXPROCS(0)/t.world.LocalSize())
	}
	return t.world.LocalRank(), threads
}

// grace is how long a process waits for the first to report an error that both may have.
const grace = 2 * time.Second

// distribute runs work as one process of an MPI job. An error ends the whole job, since
// the others may be waiting for this one.
func distribute(ctx context.Context, stdout, stderr io.Writer, work func(context.Context, team, io.Writer) error) error {
	world, err := mpi.Open()
	if err != nil {
		return err
	}
	t := team{world}
	// mpirun passes for a terminal even when it writes to a log, where a bar is noise.
	stdout = (struct{ io.Writer }{stdout})
	if !t.leads() {
		stdout = io.Discard
	}
	if err := work(ctx, t, stdout); err != nil {
		if !t.leads() {
			time.Sleep(grace)
		}
		say(stderr, "train: rank %d: %v", world.Rank(), err)
		world.Abort(exitFailure)
	}
	return world.Close()
}
