package rshtr

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/precondition"
	"github.com/curvopt/curvopt/subspace"
)

const (
	// A guided subspace has two guides, and by default guidedGaussians random directions.
	guides, guidedGaussians = 2, 4
)

// guided is a subspace that holds the preconditioned gradient and the last step. A Gaussian one of s
// dimensions holds only s/n of a network's gradient. The rows of P have the length 1. The guides
// are orthogonal, and the Gaussian rows nearly so.
type guided struct {
	p       *method.Problem
	pre     *precondition.Preconditioner
	random  *method.Subspace
	sampler method.Sampler

	guides, last  kernels.Vec
	lifted, image kernels.Vec
}

func newGuided(p *method.Problem, c *method.Settings, gaussians int, work [2]kernels.Vec) (_ space, err error) {
	sampling := *c
	sampling.GradientRows = 1
	s := &guided{p: p, sampler: method.NewSampler(p, &sampling), lifted: work[0], image: work[1]}
	if s.random, err = method.NewSubspace(p, c, gaussians); err != nil {
		return nil, err
	}
	if s.pre, err = p.Preconditioner(); err != nil {
		return nil, err
	}
	return s, cmp.Or(p.Alloc(guides*p.N, &s.guides), p.Zeros(&s.last))
}

func (s *guided) Dimension() int  { return guides + s.random.N }
func (*guided) Whole() bool       { return false }
func (*guided) Share() float64    { return 1 }
func (*guided) HasGradient() bool { return true }

func (s *guided) Visit(v state.Visitor) {
	s.pre.Visit(v.In("preconditioner"))
	s.sampler.Visit(v.In("sampler"))
	v.Vec("last", s.p.Device, s.last)
}

func (s *guided) Moved(direction kernels.Vec, stats *method.Stats) {
	if stats.Outcome == method.Accepted {
		s.p.Device.Copy(s.last, direction)
	} else {
		s.sampler.Grow(2)
	}
}

func (s *guided) Linearize(projected, g, x kernels.Vec) (float64, error) {
	cost, err := s.sampler.Linearize(g, x)
	if err != nil {
		return cost, err
	}
	d, n := s.p.Device, s.p.N
	first, second := s.guides.Slice(0, n), s.guides.Slice(n, 2*n)
	s.pre.Prepare(first)
	d.Copy(first, g)
	s.pre.Whiten(first, d.Norm(g))
	if !normalize(d, first, first, 0) {
		s.pre.Reset() // squares that have overflowed would never recover
	}
	along := d.Dot(first, s.last)
	d.Axpby(second, -along, first, 1, s.last)
	normalize(d, second, second, 1e-2*math.Abs(along))
	s.random.Draw()
	return cost, s.project(projected, g)
}

// normalize sets dst to the direction of v, or to 0 if v is no longer than least.
func normalize(d kernels.Device, dst, v kernels.Vec, least float64) (finite bool) {
	norm := d.Norm(v)
	if norm > max(least, 1e-30) && numeric.Finite(norm) {
		d.Axpby(dst, 1/norm, v, 0, v)
	} else {
		d.Fill(dst, 0)
	}
	return numeric.Finite(norm)
}

// unit takes the sketch's rows to a length of about 1.
func (s *guided) unit() float64 { return math.Sqrt(float64(s.random.N) / float64(s.p.N)) }

func (s *guided) project(dst, v kernels.Vec) error {
	d, gaussian := s.p.Device, dst.Slice(guides, dst.Len())
	d.Gemm(dst.Slice(0, guides), 1, s.guides.Matrix(guides, s.p.N), v.Matrix(s.p.N, 1), 0)
	err := s.random.Project(gaussian, v)
	d.Axpby(gaussian, s.unit(), gaussian, 0, gaussian)
	return err
}

func (s *guided) Lift(dst, y kernels.Vec) error {
	err := s.random.Lift(dst, y.Slice(guides, y.Len()))
	s.p.Device.Gemm(dst, 1, s.guides.Matrix(guides, s.p.N).T(), y.Slice(0, guides).Matrix(guides, 1), s.unit())
	return err
}

// Hessian sums its products over the ranks after the projection, as the published subspace does.
func (s *guided) Hessian() subspace.Operator {
	return subspace.OperatorFunc(func(dst, y kernels.Vec) error {
		err := s.p.InParts(func() error {
			return cmp.Or(s.Lift(s.lifted, y), s.p.Product(s.image, s.lifted), s.project(dst, s.image))
		})
		if err != nil {
			return err
		}
		return s.p.Sum(dst)
	})
}
