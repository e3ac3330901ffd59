package resident

import "github.com/curvopt/curvopt/kernels"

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
	// and normalises it, and records α and β, which is 0 at a breakdown. work has
	// 2k + 3 elements of float64, or more.
	Extend(state, work, basis kernels.Vec, n, k int)
	// SolveHomogenized solves in the first k vectors, unless a solution has been
	// accepted. It accepts one that meets the tolerance, or any if last is set.
	SolveHomogenized(state kernels.Vec, dtype kernels.DType, k int, last bool, problem Homogenized)
	// Ritz sets dst to the accepted solution, whose order is k, in the full space.
	Ritz(dst, state, basis kernels.Vec, k int)
}

// The float64 elements at the start of a Steihaug state. The first three are 0 or 1.
const (
	Ended   = iota
	Limited // by the region
	Failed  // on a number that is not finite
	StepNorm
	StepSlope
	StepDecrease
	SteihaugResults // their number
)

// TrustRegion is the subproblem of subspace.Steihaug.
type TrustRegion struct {
	Gradient          float64 // its norm
	Radius, Tolerance float64
}

// Conjugate is the vectors of conjugate gradients. Product is the matrix times Direction.
type Conjugate struct{ Gradient, Step, Residual, Direction, Product kernels.Vec }

// Steihaug runs subspace.Steihaug's iteration without waiting for its scalars.
type Steihaug interface {
	// SteihaugState returns the length of the vector that keeps them.
	SteihaugState() int
	// Advance takes iteration k, counted from 0. Once that has ended, it leaves the step alone.
	Advance(state kernels.Vec, v Conjugate, k int, problem TrustRegion)
}
