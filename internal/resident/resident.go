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

// The float64 elements at the start of a Lanczos state. Three arrays of equal
// length follow them: α, β, and the reduced solution.
const (
	Solved = iota // the order of the accepted solution, or 0
	Scale
	Norm
	Slope
	Curvature
	Shift
	NewtonNorm
	NewtonDecrease
	Header // their number
)

// Homogenized is subspace.Homogenized in a Krylov space of the gradient.
type Homogenized struct {
	Gradient             float64 // its norm
	Delta, Nu, Tolerance float64
}

// Lanczos runs the recurrence without waiting for its scalars. They are kept in
// state. basis is vectors of length n, end to end.
type Lanczos interface {
	// Extend takes vector k+1 to be the matrix times vector k. It orthogonalises
	// and normalises it, and records α and β, which is 0 at a breakdown.
	Extend(state, basis kernels.Vec, n, k int)
	// SolveHomogenized solves in the first k vectors, unless a solution has been
	// accepted. It accepts one that meets the tolerance, or any if last is set.
	SolveHomogenized(state kernels.Vec, dtype kernels.DType, k int, last bool, problem Homogenized)
	// Ritz sets dst to the accepted solution, in the full space.
	Ritz(dst, state, basis kernels.Vec)
}
