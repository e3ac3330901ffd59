package subspace

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Lanczos builds an orthonormal basis of a Krylov space, in which a symmetric
// matrix is tridiagonal, and solves problems there. Each new vector is
// orthogonalised against all the earlier ones.
type Lanczos struct {
	space kernels.Space
	limit int

	basis        kernels.Vec // limit+2 vectors, end to end
	coefficients kernels.Vec
	alpha, beta  []float64 // beta[k] couples vectors k and k+1
	scale        float64   // a lower bound on the matrix's norm
	products     int
	small        *reduced
	remote       *remote // nil unless the device keeps the recurrence's scalars
}

// NewLanczos allocates room for the given number of iterations, which is about
// as many vectors of the space.
func NewLanczos(space kernels.Space, iterations int) (*Lanczos, error) {
	if err := checkSpace(space, "the number of iterations", iterations); err != nil {
		return nil, err
	}
	limit := min(iterations, space.N)
	l := &Lanczos{space: space, limit: limit, small: newReduced(limit+1, space.DType)}
	err := space.WithLen((limit + 2) * space.N).Alloc(&l.basis)
	if err == nil {
		err = space.WithLen(limit + 1).Alloc(&l.coefficients)
	}
	if err == nil {
		l.remote, err = newRemote(space, limit)
	}
	if err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

// Close frees the device memory.
func (l *Lanczos) Close() {
	l.space.Free(&l.basis, &l.coefficients)
	if l.remote != nil {
		l.space.Free(&l.remote.state, &l.remote.work)
	}
}

// Eigenpair describes an approximate unit eigenvector u.
type Eigenpair struct {
	Value    float64 // uᵀHu, which is not below the lowest eigenvalue
	Residual float64 // ‖Hu - Value·u‖
	Scale    float64 // an estimate, from below, of ‖H‖
	Products int
}

// Lowest sets u to an eigenvector for h's lowest eigenvalue, starting from a
// random vector. It stops when the residual is at most tolerance·|Value|, at
// rounding level, or out of iterations.
func (l *Lanczos) Lowest(u kernels.Vec, h Operator, start kernels.Stream, tolerance float64) (pair Eigenpair, err error) {
	if err := checkVecs(l.space, u); err != nil {
		return pair, err
	}
	d := l.space.Device
	d.Gaussian(u, u.Len(), start, 0, 0)
	err = l.iterate(h, u, d.Norm(u), func() bool {
		pair = Eigenpair{Value: l.small.lowest(), Scale: l.small.scale(), Products: l.products}
		pair.Residual = l.residual()
		return pair.Residual <= max(tolerance*math.Abs(pair.Value), l.small.noise)
	})
	if err == nil {
		l.combine(u)
	}
	return pair, err
}

func (l *Lanczos) vector(k int) kernels.Vec { return l.basis.Slice(k*l.space.N, (k+1)*l.space.N) }

// begin starts the basis from a vector whose norm is given.
func (l *Lanczos) begin(start kernels.Vec, norm float64) {
	l.alpha, l.beta, l.scale, l.products = l.alpha[:0], l.beta[:0], 0, 0
	numeric.Normalize(l.space.Device, l.vector(0), start, norm)
}

// checks reports whether a basis of k vectors is tested. A decomposition costs
// k³, so long runs are tested less often.
func (l *Lanczos) checks(k int) bool { return k == l.limit || k%(1+k/16) == 0 }

// iterate grows the basis from start until done says so. It calls done with the
// tridiagonal matrix decomposed, last of all for the final basis.
func (l *Lanczos) iterate(h Operator, start kernels.Vec, norm float64, done func() bool) error {
	l.begin(start, norm)
	extend := l.extend
	if l.remote != nil {
		extend = l.extendRemotely
	}
	for k := 1; ; k++ {
		alpha, beta, err := extend(h)
		if err == nil {
			err = cmp.Or(l.space.Device.Err(), finite(alpha, beta))
		}
		if err != nil {
			return err
		}
		l.alpha, l.beta = append(l.alpha, alpha), append(l.beta, beta)
		if beta == 0 || l.checks(k) {
			l.tridiagonal(k)
			if err := l.small.decompose(); err != nil {
				return err
			}
			if done() || beta == 0 || k == l.limit {
				return nil
			}
		}
	}
}

// extend takes one step of the recurrence. A beta of 0 is a breakdown: the basis
// spans an invariant subspace, so that what was found in it is exact.
func (l *Lanczos) extend(h Operator) (alpha, beta float64, err error) {
	d, k := l.space.Device, len(l.alpha)
	q, w := l.vector(k), l.vector(k+1)
	if err := h.Product(w, q); err != nil {
		return 0, 0, err
	}
	l.products++
	alpha = d.Dot(q, w)
	d.Axpby(w, -alpha, q, 1, w)
	if k > 0 {
		d.Axpby(w, -l.beta[k-1], l.vector(k-1), 1, w)
	}
	beta = l.orthogonalize(w, k+1)
	l.scale = max(l.scale, math.Abs(alpha), beta)
	if beta <= 4*l.space.DType.Epsilon()*l.scale && finite(l.scale) == nil {
		return alpha, 0, nil
	}
	numeric.Normalize(d, w, w, beta)
	return alpha, beta, nil
}

// orthogonalize removes from w its part in the first k vectors, and returns its
// norm. A pass that cancels much of w leaves error, so it is followed by another.
func (l *Lanczos) orthogonalize(w kernels.Vec, k int) float64 {
	d, q, c := l.space.Device, l.basis.Matrix(k, l.space.N), l.coefficients.Slice(0, k)
	norm := d.Norm(w)
	for range 2 {
		before := norm
		d.Gemm(c, 1, q, w.Matrix(w.Len(), 1), 0)
		d.Gemm(w, -1, q.T(), c.Matrix(k, 1), 1)
		norm = d.Norm(w)
		if norm > before/math.Sqrt2 {
			break
		}
	}
	return norm
}

// tridiagonal starts a reduced matrix of the given order with the recurrence's.
func (l *Lanczos) tridiagonal(order int) {
	l.small.reset(order)
	for k, alpha := range l.alpha {
		l.small.set(k, k, alpha)
		if k > 0 {
			l.small.set(k-1, k, l.beta[k-1])
		}
	}
}

// residual returns the norm of what H maps the reduced result to outside the basis.
func (l *Lanczos) residual() float64 {
	last := len(l.beta) - 1
	return l.beta[last] * math.Abs(l.small.result[last])
}

// combine sets dst to the reduced result, in the full space.
func (l *Lanczos) combine(dst kernels.Vec) {
	d, k := l.space.Device, l.small.order
	c := l.coefficients.Slice(0, k)
	d.Copy(c, kernels.Host(l.small.result))
	d.Gemm(dst, 1, l.basis.Matrix(k, l.space.N).T(), c.Matrix(k, 1), 0)
}
