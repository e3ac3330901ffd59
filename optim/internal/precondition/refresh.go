package precondition

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

// renewal is one side's refresh.
type renewal struct {
	*side
	norm    float64   // of its image
	lengths []float64 // the diagonal of R, where the image is Q·R
}

// refresh makes the orthonormalised images the new bases. A little of an old basis is mixed in, to
// fill directions that no gradient has touched. All the sides go through each stage together, so a
// GPU is waited for once a stage.
func (p *Preconditioner) refresh(sides []*side) {
	d := p.space.Device
	for _, s := range sides {
		resident.ExpectNorms(d, s.image)
	}
	var renewals []renewal
	for _, s := range sides {
		norm := d.Norm(s.image)
		if !(norm > 1e-30 && numeric.Finite(norm)) {
			d.Fill(s.image, 0)
			continue
		}
		d.Axpby(s.basis, 1/norm, s.image, 1e-4, s.basis)
		renewals = append(renewals, renewal{side: s, norm: norm, lengths: slices.Repeat([]float64{1}, s.rank)})
	}
	orthonormalize(d, renewals)
	// The factor times the new basis is about the basis times its eigenvalues.
	for _, r := range renewals {
		diagonal := make([]float64, r.rank*r.rank)
		for i, length := range r.lengths {
			diagonal[i*r.rank+i] = length
		}
		r.multiplyBasis(d, r.image, r.norm, diagonal)
	}
}

// multiplyBasis sets dst to alpha times the basis times a square matrix of the host's.
func (s *side) multiplyBasis(d kernels.Device, dst kernels.Vec, alpha float64, square []float64) {
	d.Copy(s.square, kernels.Host(square))
	d.Gemm(dst, alpha, s.basis.Matrix(s.length, s.rank), s.square.Matrix(s.rank, s.rank), 0)
}

// orthonormalize does Cholesky QR on each basis, which needs only matrix products on the device. A
// shift lets the factorisation succeed in float32 however dependent the columns are; passes are
// repeated until it has no effect to speak of.
func orthonormalize(d kernels.Device, renewals []renewal) {
	const passes = 4
	for range passes {
		for _, r := range renewals {
			columns := r.basis.Matrix(r.length, r.rank)
			d.Gemm(r.square, 1, columns.T(), columns, 0)
			resident.ExpectCopy(d, r.square)
		}
		var unfinished []renewal
		for _, r := range renewals {
			if finished := r.divide(d); !finished {
				unfinished = append(unfinished, r)
			}
		}
		renewals = unfinished
	}
}

// divide takes the square to be the basis's Gram matrix, and divides the basis by its factor.
func (r renewal) divide(d kernels.Device) (finished bool) {
	const shift = 1e-5
	rank := r.rank
	gram, norms := make([]float64, rank*rank), make([]float64, rank)
	d.Copy(kernels.Host(gram), r.square)
	for i := range rank {
		norms[i] = max(math.Sqrt(gram[i*rank+i]), 1e-15)
	}
	for i := range rank {
		clear(gram[i*rank:][:i])
		for j := i; j < rank; j++ {
			gram[i*rank+j] /= norms[i] * norms[j]
		}
		gram[i*rank+i] = 1 + shift
	}
	factor, ok := lapack64.Potrf(blas64.Symmetric{N: rank, Stride: rank, Uplo: blas.Upper, Data: gram})
	if !ok {
		return true // the basis need not be exact, since a rotation is undone by its transpose
	}
	least := 1.0
	for i := range rank {
		r.lengths[i] *= norms[i] * gram[i*rank+i]
		least = min(least, gram[i*rank+i])
	}
	lapack64.Trtri(factor)
	for i := range gram {
		gram[i] /= norms[i/rank]
	}
	r.multiplyBasis(d, r.work, 1, gram)
	d.Copy(r.basis, r.work)
	return least > 0.05
}
