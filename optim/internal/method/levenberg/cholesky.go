package levenberg

import (
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// cholesky is a symmetric matrix, and the factor of it with some addition to its diagonal.
type cholesky struct {
	matrix, factor buffer
	// diagonal is the matrix's own, and shifts is what factorise adds to it.
	diagonal, shifts buffer
}

func (c *cholesky) setSide(m *model, n int) error {
	if err := m.resize(n*n, &c.matrix, &c.factor); err != nil {
		return err
	}
	return m.resize(n, &c.diagonal, &c.shifts)
}

// onDiagonal picks it from the elements of a square matrix.
func onDiagonal(n int) kernels.Index {
	return kernels.Index{Outer: 1, Mid: n * n, Inner: 1, Count: n, Step: n + 1}
}

// readDiagonal follows a new matrix.
func (c *cholesky) readDiagonal(d kernels.Device) error {
	d.Take(c.diagonal.Vec, c.matrix.Vec, onDiagonal(c.diagonal.Len()))
	if !numeric.Finite(d.Norm(c.diagonal.Vec)) {
		return subspace.ErrNotFinite
	}
	return nil
}

// roundoff is the part of itself that is added to the diagonal. It covers the rounding error in
// the matrix, so that a factor nearly always exists.
const roundoff = 4 * 0x1p-52

// factorise adds c.shifts to the diagonal, and reports whether the result is positive definite.
func (c *cholesky) factorise(d kernels.Device) bool {
	n := c.diagonal.Len()
	d.Copy(c.factor.Vec, c.matrix.Vec)
	d.Axpby(c.shifts.Vec, roundoff, c.diagonal.Vec, 1, c.shifts.Vec)
	d.Put(c.factor.Vec, c.shifts.Vec, onDiagonal(n))
	return capability.SymmetricOn(d).Cholesky(c.factor.Vec, n)
}
