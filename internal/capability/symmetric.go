package capability

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Symmetric is the kernels for symmetric matrices, which are square and row-major. Only the upper triangle counts, and
// the rest may become anything.
type Symmetric interface {
	// Gram sets c to a·aᵀ + beta·c, for about half of Gemm's work.
	Gram(c kernels.Vec, a kernels.Matrix, beta float64)
	// Cholesky replaces the n×n matrix a with the triangular U for which UᵀU = a. It reports false,
	// and leaves no use for a, if a is not positive definite.
	Cholesky(a kernels.Vec, n int) bool
	// Solve replaces x with (UᵀU)⁻¹·x, for a result u of Cholesky.
	Solve(x, u kernels.Vec)
}

// SymmetricOn returns a device's own kernels, or else slower ones.
func SymmetricOn(d kernels.Device) Symmetric {
	if own := Of(d).Symmetric; own != nil {
		return own
	}
	return viaHost{d}
}

// viaHost factorises and solves with gonum.
type viaHost struct{ d kernels.Device }

func (h viaHost) Gram(c kernels.Vec, a kernels.Matrix, beta float64) { h.d.Gemm(c, 1, a, a.T(), beta) }

func (h viaHost) download(v kernels.Vec) []float64 {
	values := make([]float64, v.Len())
	h.d.Copy(kernels.Host(values), v)
	return values
}

func (h viaHost) Cholesky(a kernels.Vec, n int) bool {
	values := h.download(a)
	_, ok := lapack64.Potrf(blas64.Symmetric{N: n, Stride: max(1, n), Uplo: blas.Upper, Data: values})
	for i := range n {
		ok = ok && numeric.Finite(values[i*n+i])
	}
	h.d.Copy(a, kernels.Host(values))
	return ok
}

func (h viaHost) Solve(x, u kernels.Vec) {
	n, values := x.Len(), h.download(x)
	factor := blas64.Triangular{N: n, Stride: max(1, n), Uplo: blas.Upper, Diag: blas.NonUnit, Data: h.download(u)}
	lapack64.Potrs(factor, blas64.General{Rows: n, Cols: 1, Stride: 1, Data: values})
	h.d.Copy(x, kernels.Host(values))
}
