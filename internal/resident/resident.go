// Package resident defines what a device with memory of its own offers the rest
// of curvopt, beyond kernels.Device.
package resident

import "github.com/curvopt/curvopt/kernels"

// Engine is a tensor.Engine whose tensors kernels can use in place.
type Engine interface {
	// Vec returns the n elements at an address. An error completes "the value …".
	Vec(address uintptr, dtype kernels.DType, n int) (kernels.Vec, error)
	// Device returns the one that holds the tensors.
	Device() kernels.Device
}

// Packing is some rows of a sparse matrix that has Width columns. Starts is the beginning of their
// packed form, which says where each row's entries go.
type Packing struct {
	Rows       []int
	Starts     []float64
	Width      int
	Transposed bool // their transpose is wanted too
}

// Packer keeps a sparse matrix, laid out as Device.Sparse takes it, and makes batches of it.
type Packer interface {
	// Pack sets dst to some rows of whole, laid out as hvp's compiler wants them. It reports false, and
	// does nothing, if it lacks the memory.
	Pack(dst, whole kernels.Vec, p Packing) bool
}
