//go:build !mpi

package mpi

import (
	"fmt"
	"os"
)

func open() (*World, error) {
	return nil, fmt.Errorf("mpi: %w: build it with make train-mpi, or with go build -tags mpi once Open MPI is installed; see docs/mpi.md", ErrUnavailable)
}

func allReduce[T float32 | float64]([]T) error { return ErrUnavailable }
func finalize() error                          { return ErrUnavailable }
func abort(code int)                           { os.Exit(code) }
