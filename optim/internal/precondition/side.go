package precondition

import "github.com/curvopt/curvopt/kernels"

// side tracks the leading eigenvectors U of one Kronecker factor of a matrix G: the
// running sum of G·Gᵀ on the left, or of Gᵀ·G on the right. The factor is never
// formed, only its product with U, which is one step of subspace iteration.
type side struct {
	length, other, rank int
	left                bool
	basis, image        kernels.Vec // length × rank
	square, work        kernels.Vec // rank × rank and length × rank, for a refresh
}

// view returns x with this side first. x has the given length on this side.
func (s *side) view(x kernels.Vec, length int) kernels.Matrix {
	if s.left {
		return x.Matrix(length, s.other)
	}
	return x.Matrix(s.other, length).T()
}

// multiply applies m on this side of x.
func (s *side) multiply(d kernels.Device, dst kernels.Vec, alpha float64, m kernels.Matrix, x kernels.Vec, beta float64) {
	if s.left {
		d.Gemm(dst, alpha, m, s.view(x, m.Cols), beta)
	} else {
		d.Gemm(dst, alpha, s.view(x, m.Cols).T(), m.T(), beta)
	}
}

// project sets dst to alpha·Uᵀx + beta·dst.
func (s *side) project(d kernels.Device, dst kernels.Vec, alpha float64, x kernels.Vec, beta float64) {
	s.multiply(d, dst, alpha, s.basis.Matrix(s.length, s.rank).T(), x, beta)
}

// lift sets dst to alpha·Ux + beta·dst.
func (s *side) lift(d kernels.Device, dst kernels.Vec, alpha float64, x kernels.Vec, beta float64) {
	s.multiply(d, dst, alpha, s.basis.Matrix(s.length, s.rank), x, beta)
}

// observe adds g to the factor, of which it keeps the given part. projected is Uᵀg.
func (s *side) observe(d kernels.Device, g, projected kernels.Vec, keep float64) {
	d.Gemm(s.image, 1, s.view(g, s.length), s.view(projected, s.rank).T(), keep)
}
