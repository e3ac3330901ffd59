package descent

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

// rsrnLimit is the largest subspace, whose matrix is decomposed at each step.
const rsrnLimit = 2000

type rsrn struct {
	lineSearch
	random       *method.Subspace
	small, image kernels.Vec

	matrix, values, work []float64
	vector, rotated      []float64
}

// NewRSRN returns random subspace regularized Newton.
func NewRSRN(p *method.Problem, c *method.Settings) (_ method.Method, err error) {
	m, s := &rsrn{}, min(cmp.Or(c.Dimension, method.UsualDimension), p.N)
	if s > rsrnLimit {
		return nil, fmt.Errorf("rsrn forms its subspace's matrix, so the dimension %d is over the limit of %d", s, rsrnLimit)
	}
	if m.random, err = method.NewSubspace(p, c, s); err != nil {
		return nil, err
	}
	m.matrix, m.work = make([]float64, s*s), make([]float64, 40*s)
	m.values, m.vector, m.rotated = make([]float64, s), make([]float64, s), make([]float64, s)
	return m, cmp.Or(m.init(p, c, m.random.Attempts()), p.Alloc(s, &m.small, &m.image))
}

func (m *rsrn) Step(x kernels.Vec, stats *method.Stats) (err error) {
	p, d := m.p, m.p.Device
	if stats.Loss, err = p.Linearize(m.g, x, p.Batch); err != nil {
		return err
	}
	if m.flat(x, stats) {
		return p.Conclude(x, stats)
	}
	m.random.Draw()
	if err := cmp.Or(m.decompose(), m.random.Project(m.small, m.g)); err != nil {
		return err
	}
	d.Copy(kernels.Host(m.vector), m.small)
	slope := m.solve(2*max(0, -m.values[0]) + math.Sqrt(stats.GradNorm))
	d.Copy(m.small, kernels.Host(m.vector))
	if err := m.random.Lift(m.d, m.small); err != nil {
		return err
	}
	return m.search(x, m.line(x, subspace.Solution{Slope: slope}), 1, stats)
}

// decompose leaves the subspace Hessian's eigenvalues, and its eigenvectors as columns.
func (m *rsrn) decompose() error {
	s := m.random.N
	if err := numeric.Columns(m.p.Device, m.matrix, m.random.Hessian().Product, m.small, m.image); err != nil {
		return err
	}
	a := blas64.Symmetric{N: s, Stride: s, Uplo: blas.Upper, Data: m.matrix}
	if !numeric.Finite(floats.Norm(m.matrix, 2)) || !lapack64.Syev(lapack.EVCompute, a, m.values, m.work, len(m.work)) {
		return subspace.ErrNotFinite
	}
	return nil
}

// solve replaces the gradient in m.vector by the shifted Newton step, and returns its slope.
func (m *rsrn) solve(shift float64) (slope float64) {
	s := m.random.N
	q := blas64.General{Rows: s, Cols: s, Stride: s, Data: m.matrix}
	vector, rotated := blas64.Vector{N: s, Inc: 1, Data: m.vector}, blas64.Vector{N: s, Inc: 1, Data: m.rotated}
	blas64.Gemv(blas.Trans, 1, q, vector, 0, rotated)
	for i, g := range m.rotated {
		m.rotated[i] = -g / (m.values[i] + shift)
		slope += g * m.rotated[i]
	}
	blas64.Gemv(blas.NoTrans, 1, q, rotated, 0, vector)
	return slope
}
