package task

import (
	"runtime"

	"github.com/curvopt/curvopt/optim/mpi"
)

// Team is the processes of a run. The zero team is this one alone.
type Team struct{ World *mpi.World }

// Leads reports whether this process is the one that prints and writes.
func (t Team) Leads() bool { return t.World == nil || t.World.Rank() == 0 }

// Size returns the number of processes.
func (t Team) Size() int {
	if t.World == nil {
		return 1
	}
	return t.World.Size()
}

// share returns this process's run of some rows.
func (t Team) share(rows int) (from, to int) {
	if t.World == nil {
		return 0, rows
	}
	return rows * t.World.Rank() / t.Size(), rows * (t.World.Rank() + 1) / t.Size()
}

// Sum replaces each value by its sum over the processes.
func (t Team) Sum(values []float64) error {
	if t.World == nil {
		return nil
	}
	return t.World.Sum64(values)
}

// place returns this process's number on its machine, and its threads if their number
// is not given.
func (t Team) place(threads int) (localRank, _ int) {
	if t.World == nil {
		return 0, threads
	}
	if threads == 0 {
		threads = max(1, runtime.GOMAXPROCS(0)/t.World.LocalSize())
	}
	return t.World.LocalRank(), threads
}
