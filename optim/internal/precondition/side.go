package precondition

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// side tracks the leading eigenvectors U of one Kronecker factor of a matrix G: the
// running sum of G·Gᵀ on the left, or of Gᵀ·G on the right. The factor is never
// formed, only its product with U, which is one step of subspace iteration.
type side struct {
	length, other, rank int
	left                bool
	basis, image        kernels.Vec // length × rank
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

// refresh makes the orthonormalised image the new basis. A little of the old basis
// is mixed in, to fill directions that no gradient has touched.
func (p *Preconditioner) refresh(s *side) {
	d, work := p.space.Device, p.work.Slice(0, s.basis.Len())
	norm := d.Norm(s.image)
	if !(norm > 1e-30 && numeric.Finite(norm)) {
		d.Fill(s.image, 0)
		return
	}
	d.Axpby(s.basis, 1/norm, s.image, 1e-4, s.basis)
	lengths := p.orthonormalize(d, s.basis, work, s.rank)
	// The factor times the new basis is about the basis times its eigenvalues.
	p.upload(d, s.rank, func(i, j int) float64 {
		if i != j {
			return 0
		}
		return lengths[i]
	})
	d.Gemm(s.image, norm, s.basis.Matrix(s.length, s.rank), p.square.Matrix(s.rank, s.rank), 0)
}

// orthonormalizer does Cholesky QR, which needs only matrix products on the device.
type orthonormalizer struct {
	square         kernels.Vec
	host           []float64
	norms, lengths []float64
}

func (o *orthonormalizer) allocate(space kernels.Space, rank int) error {
	o.host, o.norms, o.lengths = make([]float64, rank*rank), make([]float64, rank), make([]float64, rank)
	return space.WithLen(rank * rank).Alloc(&o.square)
}

func (o *orthonormalizer) upload(d kernels.Device, rank int, element func(i, j int) float64) {
	for i := range rank {
		for j := range rank {
			o.host[i*rank+j] = element(i, j)
		}
	}
	d.Copy(o.square.Slice(0, rank*rank), kernels.Host(o.host[:rank*rank]))
}

// orthonormalize works on the columns of y in place, and returns the diagonal of R.
// A shift lets the factorisation succeed in float32 however dependent the columns
// are; passes are repeated until it has no effect to speak of.
func (o *orthonormalizer) orthonormalize(d kernels.Device, y, work kernels.Vec, rank int) []float64 {
	const shift, passes = 1e-5, 4
	columns, gram := y.Matrix(y.Len()/rank, rank), o.host[:rank*rank]
	for i := range rank {
		o.lengths[i] = 1
	}
	for range passes {
		d.Gemm(o.square.Slice(0, rank*rank), 1, columns.T(), columns, 0)
		d.Copy(kernels.Host(gram), o.square.Slice(0, rank*rank))
		for i := range rank {
			o.norms[i] = max(math.Sqrt(gram[i*rank+i]), 1e-15)
		}
		for i := range rank {
			for j := i; j < rank; j++ {
				gram[i*rank+j] /= o.norms[i] * o.norms[j]
			}
			gram[i*rank+i] = 1 + shift
		}
		r, ok := lapack64.Potrf(blas64.Symmetric{N: rank, Stride: rank, Uplo: blas.Upper, Data: gram})
		if !ok {
			break // the basis need not be exact, since a rotation is undone by its transpose
		}
		least := 1.0
		for i := range rank {
			o.lengths[i] *= o.norms[i] * gram[i*rank+i]
			least = min(least, gram[i*rank+i])
		}
		lapack64.Trtri(r)
		o.upload(d, rank, func(i, j int) float64 {
			if j < i {
				return 0
			}
			return gram[i*rank+j] / o.norms[i]
		})
		d.Gemm(work, 1, columns, o.square.Matrix(rank, rank), 0)
		d.Copy(y, work)
		if least > 0.05 {
			break
		}
	}
	return o.lengths[:rank]
}
