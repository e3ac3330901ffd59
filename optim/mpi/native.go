//go:build mpi

package mpi

/*
#cgo pkg-config: ompi
#include <mpi.h>
#include <stdlib.h>

// Goroutines move between threads, so calls need the serialized level.
static int join(int *level, int *rank, int *size, int *local, int *neighbours) {
	MPI_Comm machine;
	int status = MPI_Init_thread(NULL, NULL, MPI_THREAD_SERIALIZED, level);
	if (!status) status = MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
	if (!status) status = MPI_Comm_rank(MPI_COMM_WORLD, rank);
	if (!status) status = MPI_Comm_size(MPI_COMM_WORLD, size);
	if (!status) status = MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
	if (!status) status = MPI_Comm_rank(machine, local);
	if (!status) status = MPI_Comm_size(machine, neighbours);
	return status ? status : MPI_Comm_free(&machine);
}

static int all_reduce(void *values, int count, int single) {
	return MPI_Allreduce(MPI_IN_PLACE, values, count, single ? MPI_FLOAT : MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
}

static void abort_job(int code) { MPI_Abort(MPI_COMM_WORLD, code); }
*/
import "C"

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync/atomic"
	"unsafe"
)

var opened atomic.Bool

// finish carries the call of MPI_Finalize to the thread that started MPI, as the
// standard requires.
var finish = make(chan chan C.int)

func open() (*World, error) {
	if opened.Swap(true) {
		return nil, errors.New("mpi: a process can join its job only once")
	}
	var level, rank, size, local, neighbours C.int
	joined := make(chan C.int)
	go func() {
		runtime.LockOSThread()
		joined <- C.join(&level, &rank, &size, &local, &neighbours)
		<-finish <- C.MPI_Finalize()
	}()
	if err := failure("starting", <-joined); err != nil {
		return nil, err
	}
	if level < C.MPI_THREAD_SERIALIZED {
		return nil, errors.New("mpi: the library does not allow calls from more than one thread")
	}
	return &World{rank: int(rank), size: int(size), local: int(local), neighbours: int(neighbours)}, nil
}

// A library may register a buffer with the network card, and remember that after the call. Go allows no such
// use of its heap, whose pages it gives back to the system unseen. So messages go through this memory, which is C's.
var buffer unsafe.Pointer

// allReduce takes at most messageBytes.
func allReduce[T float32 | float64](values []T) error {
	if buffer == nil {
		buffer = C.malloc(messageBytes)
	}
	var single C.int
	if unsafe.Sizeof(values[0]) == 4 {
		single = 1
	}
	message := unsafe.Slice((*T)(buffer), len(values))
	copy(message, values)
	err := failure("a sum", C.all_reduce(buffer, C.int(len(values)), single))
	copy(values, message)
	return err
}

func finalize() error {
	status := make(chan C.int)
	finish <- status
	err := failure("closing", <-status)
	C.free(buffer)
	buffer = nil
	return err
}

func abort(code int) {
	C.abort_job(C.int(code))
	os.Exit(code)
}

func failure(doing string, status C.int) error {
	if status == C.MPI_SUCCESS {
		return nil
	}
	var text [C.MPI_MAX_ERROR_STRING]C.char
	var length C.int
	C.MPI_Error_string(status, &text[0], &length)
	return fmt.Errorf("mpi: %s failed: %s", doing, C.GoStringN(&text[0], length))
}
