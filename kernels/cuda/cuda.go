// Package cuda implements [kernels.Device] on an NVIDIA GPU.
//
// It needs the build tag gpu; see docs/gpu.md. Without the tag, [Open] returns an
// error that says so, and programs that use the package still compile.
package cuda

import (
	"errors"
	"fmt"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/kernels"
)

// ErrUnavailable is wrapped by [Open]'s error when the build, the driver or the
// machine has no GPU to offer.
var ErrUnavailable = errors.New("no GPU is available")

// Device is a GPU. It is safe for concurrent use. After a kernel fails, every
// later call does nothing and Err reports the failure.
type Device interface {
	kernels.Device

	// Engine allocates gorgonia tensors in the device's memory. Solvers on the
	// device use such tensors in place. gorgonia's own machines cannot read them.
	Engine() tensor.Engine
	// Upload returns a copy of a float32 or float64 host tensor in the device's
	// memory. It lasts until Release or Close.
	Upload(host *tensor.Dense) (*tensor.Dense, error)
	// Transfer copies between two tensors of one type and size, each on the host
	// or on the device. After an error a host dst is as it was.
	Transfer(dst, src *tensor.Dense) error
	// Release frees a tensor of the device's.
	Release(t *tensor.Dense) error
	// Close frees all that the device holds, whoever allocated it.
	Close() error
}

// Count returns the number of GPUs that this process can see. If there are none, its
// error is that of [Open]. An MPI rank should open its local rank modulo this number,
// since a scheduler may show each rank only one GPU, as number 0.
func Count() (int, error) {
	n, err := countDevices()
	if err != nil {
		return 0, fmt.Errorf("cuda: %w: %w", ErrUnavailable, err)
	}
	return n, nil
}

// Open returns the GPU with the given number, counting from 0.
func Open(ordinal int) (Device, error) {
	d, err := open(ordinal)
	if err != nil {
		return nil, fmt.Errorf("cuda: %w", err)
	}
	return d, nil
}
