package subspace

import (
	"errors"
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Settings controls [Lanczos.Solve].
type Settings struct {
	// Tolerance stops the iteration when ‖(H + λI)s + g‖ is this fraction of
	// the larger of ‖g‖ and λ‖s‖.
	Tolerance float64
	// Probe, if not nil, also searches for H's lowest eigenvector, from this
	// random start. That about doubles the work, and solves the hard case, in
	// which the Krylov space of g misses that vector.
	Probe *kernels.Stream
}

// Solve sets step to the model's solution in the Krylov space of g: the
// generalized Lanczos method. It is at least as good as the [CauchyPoint] and,
// with a probe, as the [EigenPoint].
func (l *Lanczos) Solve(step kernels.Vec, h Operator, g kernels.Vec, m Model, settings Settings) (s Solution, err error) {
	if err := errors.Join(checkVecs(l.space, step, g), m.validate()); err != nil {
		return s, err
	}
	d := l.space.Device
	norm := d.Norm(g)
	if err := finite(norm); err != nil {
		return s, err
	}
	if homogenized, ok := m.(Homogenized); ok && l.remote != nil && settings.Probe == nil && norm > 0 {
		return l.solveRemotely(step, h, g, norm, homogenized, settings.Tolerance)
	}
	var lowest Eigenpair
	if settings.Probe != nil {
		if lowest, err = l.Lowest(step, h, *settings.Probe, settings.Tolerance); err != nil {
			return s, err
		}
	}
	solve := func() {
		clear(l.small.result)
		l.small.result[0] = norm
		s = l.small.solve(m)
	}

	l.alpha, l.products = l.alpha[:0], 0
	if norm > 0 {
		err = l.iterate(h, g, norm, func() bool {
			solve()
			return l.residual() <= settings.Tolerance*max(norm, s.Shift*s.Norm)
		})
	}
	products, added := lowest.Products+l.products, false
	if err == nil && lowest.Value < -s.Shift {
		added, err = l.add(h, step)
		if added {
			solve()
			products++
		}
	}
	switch {
	case err != nil:
		return Solution{}, err
	case norm > 0 || added:
		l.combine(step)
	default:
		d.Fill(step, 0)
	}
	s.Products = products
	return s, d.Err()
}

// add extends the basis by u, unless u lies in it, and decomposes the larger
// matrix, which has a full last column.
func (l *Lanczos) add(h Operator, u kernels.Vec) (added bool, err error) {
	d, k := l.space.Device, len(l.alpha)
	q, w, norm := l.vector(k), l.vector(k+1), 1.0
	d.Copy(q, u)
	if k > 0 {
		norm = l.orthogonalize(q, k)
	}
	if norm < math.Sqrt(l.space.DType.Epsilon()) {
		return false, nil
	}
	numeric.Normalize(d, q, q, norm)
	if err := h.Product(w, q); err != nil {
		return false, err
	}
	column := l.coefficients.Slice(0, k+1)
	d.Gemm(column, 1, l.basis.Matrix(k+1, l.space.N), w.Matrix(w.Len(), 1), 0)
	l.tridiagonal(k + 1)
	d.Copy(kernels.Host(l.small.result), column)
	for i, v := range l.small.result {
		l.small.set(i, k, v)
	}
	return true, l.small.decompose()
}
