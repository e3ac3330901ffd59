// Package mpi gives optim.WithRanks the processes of an MPI job.
//
// It needs the build tag mpi and Open MPI; see docs/mpi.md. Without the tag, [Open]
// returns an error that says so, and programs that use the package still compile.
package mpi

import "errors"

// ErrUnavailable is wrapped by [Open]'s error in a build without the tag.
var ErrUnavailable = errors.New("this program was built without the tag mpi")

// World is all the processes of the job. It is not safe for concurrent use.
type World struct {
	rank, size        int
	local, neighbours int
	bytes             int64
	closed            bool
}

// Open joins the job. A process can do that once. Outside mpirun it is a job of one.
func Open() (*World, error) { return open() }

// Rank returns this process's number, from 0.
func (w *World) Rank() int { return w.rank }

// Size returns the number of processes.
func (w *World) Size() int { return w.size }

// LocalRank returns this process's number among those on its machine. Modulo
// cuda.Count, it suits as the number of its GPU.
func (w *World) LocalRank() int { return w.local }

// LocalSize returns the number of processes on this machine.
func (w *World) LocalSize() int { return w.neighbours }

// Bytes returns the size of all that this process has given to be summed.
func (w *World) Bytes() int64 { return w.bytes }

// Sum32 replaces each element by its sum over the processes.
func (w *World) Sum32(values []float32) error { return sum(w, values, 4) }

// Sum64 is [World.Sum32] for float64.
func (w *World) Sum64(values []float64) error { return sum(w, values, 8) }

// A longer vector is summed in several messages.
const messageBytes = 16 << 20

func sum[T float32 | float64](w *World, values []T, size int) error {
	if w.closed || w.size == 0 {
		return errors.New("mpi: the world is not open")
	}
	w.bytes += int64(len(values)) * int64(size)
	for longest := messageBytes / size; len(values) > 0; values = values[min(longest, len(values)):] {
		if err := allReduce(values[:min(longest, len(values))]); err != nil {
			return err
		}
	}
	return nil
}

// Close leaves the job. It waits for the other processes, so after an error that they
// may not share, call [World.Abort].
func (w *World) Close() error {
	if w.closed || w.size == 0 {
		return nil
	}
	w.closed = true
	return finalize()
}

// Abort ends every process of the job, with an exit code. It does not return.
func (w *World) Abort(code int) { abort(code) }
