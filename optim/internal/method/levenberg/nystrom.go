package levenberg

import (
	"math"

	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// A sketch below leastRank is not worth drawing.
const leastRank, mostRank = 8, 1000

// nystrom solves by conjugate gradients, with the preconditioner of "Randomized Nyström
// Preconditioning". The products of G with a Gaussian sketch give an approximation BᵀB of low rank.
// Its inverse brings G's largest eigenvalues down to the least of those that it has.
type nystrom struct {
	m         *model
	gradients *iterative
	memory    int64

	rank   int
	active bool
	least  float64 // eigenvalue of BBᵀ

	b, images, coefficients buffer
	cholesky                // of BBᵀ + least + λ
}

func (s *nystrom) visit(v state.Visitor) {
	state.Count(v, "rank", &s.rank, s.m.N)
	v.Int("iterations", &s.gradients.iterations)
}

func (*nystrom) extra() int { return 0 }

func (s *nystrom) form(kernels.Vec) (float64, error) {
	// The sketch gets about as many products as the iterations take.
	rank := min((s.rank+s.gradients.iterations)/2, s.m.N, mostRank, int(s.memory/16/int64(s.m.N)))
	s.gradients.iterations = 0
	if err := s.draw(rank); err != nil {
		return 0, err
	}
	return s.m.estimateTrace(s.gradients.shift)
}

func (s *nystrom) first(step kernels.Vec) error { return s.gradients.first(step, s) }

func (s *nystrom) correct(correction, step, residuals kernels.Vec) error {
	return s.gradients.correct(correction, step, residuals, s)
}

func (s *nystrom) draw(rank int) error {
	m, d, n := s.m, s.m.Device, s.m.N
	s.rank, s.active = rank, false
	if rank < leastRank {
		return nil
	}
	if err := m.resize(rank*n, &s.b, &s.images); err != nil {
		return err
	}
	if err := m.resize(rank, &s.coefficients); err != nil {
		return err
	}
	if err := s.setSide(m, rank); err != nil {
		return err
	}
	sketch := s.b.Vec
	d.Gaussian(sketch, n, m.p.Draw(), 0, 0)
	for i := range rank {
		if err := m.product(s.images.Slice(i*n, (i+1)*n), sketch.Slice(i*n, (i+1)*n)); err != nil {
			return err
		}
	}
	// A shift the size of the products' rounding error keeps the sketched matrix positive definite.
	size := d.Norm(s.images.Vec)
	if !numeric.Finite(size) {
		return subspace.ErrNotFinite
	}
	shift := m.p.DType.Epsilon() * size
	d.Axpby(s.images.Vec, shift, sketch, 1, s.images.Vec)
	d.Gemm(s.factor.Vec, 1, sketch.Matrix(rank, n), s.images.Matrix(rank, n).T(), 0)
	if !capability.SymmetricOn(d).Cholesky(s.factor.Vec, rank) {
		return nil
	}

	// With ΩGΩᵀ = UᵀU, B is U⁻ᵀ·ΩG.
	u := mat.NewTriDense(rank, mat.Upper, nil)
	d.Copy(kernels.Host(u.RawTriangular().Data), s.factor.Vec)
	lapack64.Trtri(u.RawTriangular())
	inverse := mat.DenseCopyOf(u)
	d.Copy(s.factor.Vec, kernels.Host(inverse.RawMatrix().Data))
	d.Gemm(s.b.Vec, 1, s.factor.Matrix(rank, rank).T(), s.images.Matrix(rank, n), 0)
	capability.SymmetricOn(d).Gram(s.matrix.Vec, s.b.Matrix(rank, n), 0)
	if err := s.readDiagonal(d); err != nil {
		return err
	}
	s.least = s.leastEigenvalue(d)
	s.active = s.least > 0
	return nil
}

// leastEigenvalue estimates that of BBᵀ by inverse iteration, or returns 0.
func (s *nystrom) leastEigenvalue(d kernels.Device) (least float64) {
	d.Fill(s.shifts.Vec, 0)
	if !s.factorise(d) {
		return 0
	}
	v := s.coefficients.Vec
	d.Fill(v, 1/math.Sqrt(float64(s.rank)))
	for range 5 {
		capability.SymmetricOn(d).Solve(v, s.factor.Vec)
		least = 1 / d.Norm(v)
		d.Axpby(v, least, v, 0, v)
	}
	return least
}

func (s *nystrom) damp(lambda float64) (bool, error) {
	s.gradients.damp(lambda)
	if s.active {
		s.m.Device.Fill(s.shifts.Vec, s.least+lambda)
		s.active = s.factorise(s.m.Device)
	}
	return true, nil
}

// precondition sets dst to μ·(BᵀB + μ)⁻¹·v, by Woodbury's identity, for μ = least + λ.
func (s *nystrom) precondition(dst, v kernels.Vec) error {
	d := s.m.Device
	d.Copy(dst, v)
	if s.active {
		b := s.b.Matrix(s.rank, v.Len())
		d.Gemm(s.coefficients.Vec, 1, b, v.Matrix(v.Len(), 1), 0)
		capability.SymmetricOn(d).Solve(s.coefficients.Vec, s.factor.Vec)
		d.Gemm(dst, -1, b.T(), s.coefficients.Matrix(s.rank, 1), 1)
	}
	return nil
}
