package method

import (
	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
)

// Objective is a cost and its derivatives. A method reaches it only through a [Problem].
type Objective interface {
	// These are as in hvp.Program.
	Space() kernels.Space
	Rows() int
	Value(x kernels.Vec, rows []int) (float64, error)
	Gradient(g, x kernels.Vec, rows []int) (float64, error)
	Linearize(matrix hvp.Curvature, g, x kernels.Vec, rows []int) (float64, error)
	Product(dst, v kernels.Vec) error
	Restrict(dst []float64, v kernels.Vec) error
	Explain(x kernels.Vec, rows []int) error
	Moments() []float64
	InputSquares(dst kernels.Vec, rows []int) error
	Arrays() []hvp.Array
	Predictions() int
	Digest(rows []int) (sum uint64, ok bool)

	// StorageError returns the relative error with which the user's variables hold a point.
	// It is 0 unless some of them have less precision than the others.
	StorageError() float64
	// Fingerprint returns a number that usually changes with the inputs or the rows.
	Fingerprint(rows []int) float64
}

// Distributed is an objective whose rows are shared among ranks; see [Ranks.InParts].
type Distributed interface {
	InParts(f func() error) error
	SumParts(v kernels.Vec) error
}

// FirstOrder is an objective that has only its residuals' first derivatives; see [Problem.Resolution] and [Problem.HasHessian].
type FirstOrder interface{ Resolution() float64 }

// Differenced is an objective whose products may come from differences; see [Problem.Roughly].
type Differenced interface{ SetRough(rough bool) }
