package precondition

import (
	"cmp"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/kernels"
)

// rank is how many eigenvectors a side keeps.
const rank = 16

// block is a matrix of length × other within a vector. Memory may hold its transpose.
type block struct {
	offset, length, other int
	transposed            bool
}

func (b block) turned() block { return block{b.offset, b.other, b.length, !b.transposed} }

func (b block) of(v kernels.Vec) kernels.Vec { return v.Slice(b.offset, b.offset+b.length*b.other) }

func (b block) matrix(v kernels.Vec) kernels.Matrix {
	if b.transposed {
		return b.of(v).Matrix(b.other, b.length).T()
	}
	return b.of(v).Matrix(b.length, b.other)
}

// set sets the block in v to x·y + beta times itself.
func (b block) set(d kernels.Device, v kernels.Vec, x, y kernels.Matrix, beta float64) {
	if b.transposed {
		x, y = y.T(), x.T()
	}
	d.Gemm(b.of(v), 1, x, y, beta)
}

// side is one Kronecker factor of a layer's gradient G: the running mean of G·Gᵀ, where G has this side first
// and is whitened on the other. It keeps the leading eigenvectors U, and takes all the other eigenvalues for equal.
// The factor is never formed, only its product with U, which is a step of orthogonal iteration.
type side struct {
	length, rank int
	data         bool // it is that of inputs which are data
	// The blocks of a stack lie one below the other, and the stacks side by side. Together they are G.
	stacks [][]block

	eigenvalues []float64 // as parts of the trace
	// The inverse root is I + scaled·basisᵀ, up to a factor.
	basis, scaled kernels.Vec // length × rank
	// These sum G·Gᵀ·U and the trace of G·Gᵀ since the last refresh.
	image, trace kernels.Vec
	work, square kernels.Vec
}

func (s *side) workLength() (n int) {
	for _, stack := range s.stacks {
		n = max(n, s.rank*stack[0].other)
	}
	return n
}

// part returns the given rows of a length × rank matrix.
func (s *side) part(m kernels.Vec, from, count int) kernels.Matrix {
	return s.matrix(m).Block(from, from+count, 0, s.rank)
}

// project leaves Uᵀ·G for one stack in the work space.
func (s *side) project(d kernels.Device, stack []block, g kernels.Vec) kernels.Matrix {
	projected, from := block{length: s.rank, other: stack[0].other, transposed: stack[0].transposed}, 0
	for i, b := range stack {
		projected.set(d, s.work, s.part(s.basis, from, b.length).T(), b.matrix(g), float64(min(i, 1)))
		from += b.length
	}
	return projected.matrix(s.work)
}

// visit can add g to the factor, and can then multiply it by the factor's inverse root.
func (s *side) visit(d kernels.Device, g kernels.Vec, observe, apply bool) {
	for _, stack := range s.stacks {
		projected, from := s.project(d, stack, g), 0
		for _, b := range stack {
			if n := b.length * b.other; observe {
				d.Gemm(s.image.Slice(from*s.rank, (from+b.length)*s.rank), 1, b.matrix(g), projected.T(), 1)
				d.Gemm(s.trace, 1, b.of(g).Matrix(1, n), b.of(g).Matrix(n, 1), 1)
			}
			if apply {
				b.set(d, g, s.part(s.scaled, from, b.length), projected, 1)
			}
			from += b.length
		}
	}
}

func (p *Preconditioner) allSides(yield func(*side) bool) {
	for _, l := range p.layers {
		for _, s := range l.sides {
			if !yield(s) {
				return
			}
		}
	}
}

// allocateSides has the sides share their work space, unless the device can work on them all at once.
func (p *Preconditioner) allocateSides() error {
	elements, small, work, apart := 0, 0, 0, capability.Waits(p.space.Device)
	for s := range p.allSides {
		s.rank = min(s.length, rank)
		s.eigenvalues = make([]float64, s.rank)
		elements, small = elements+s.length*s.rank, small+1+s.rank*s.rank
		if apart {
			work += s.workLength()
		} else {
			work = max(work, s.workLength())
		}
	}
	alloc := func(v *kernels.Vec, n int) error { return p.space.WithLen(max(1, n)).Alloc(v) }
	if err := cmp.Or(alloc(&p.bases, 2*elements), alloc(&p.images, elements+small), alloc(&p.work, work)); err != nil {
		return err
	}
	take := func(rest *kernels.Vec, n int) (first kernels.Vec) {
		first, *rest = rest.Slice(0, n), rest.Slice(n, rest.Len())
		return first
	}
	bases, images, free := p.bases, p.images, p.work
	for s := range p.allSides {
		n := s.length * s.rank
		s.basis, s.scaled, s.image, s.trace, s.work = take(&bases, n), take(&bases, n), take(&images, n), take(&images, 1), p.work
		s.square = take(&images, s.rank*s.rank)
		if apart {
			s.work = take(&free, s.workLength())
		}
	}
	return nil
}

// applySides multiplies v by each layer's factors once.
func (p *Preconditioner) applySides(v kernels.Vec) {
	for s := range p.allSides {
		s.visit(p.space.Device, v, false, true)
	}
}

// learnSides whitens g by the factors. A layer's two sides take turns to go second, and the one that does
// observes the gradient as the other has left it.
func (p *Preconditioner) learnSides(g kernels.Vec, noisy bool) {
	d := p.space.Device
	if p.steps == 1 {
		for range 2 { // from the random start
			for _, l := range p.layers {
				for _, s := range l.sidesFor(noisy) {
					s.visit(d, g, true, false)
				}
			}
			p.refresh(0)
		}
	}
	observes := p.due(p.steps + observed - 1)
	for _, l := range p.layers {
		sides := l.sidesFor(noisy)
		for i := range sides {
			for root := range p.roots {
				sides[(i+p.steps)%len(sides)].visit(d, g, observes && root == 0 && i == len(sides)-1, true)
			}
		}
	}
	if p.due(p.steps) {
		p.refresh(max(survival, min(1-observed/p.leastGradients(), float64(p.refreshed)/float64(p.steps))))
		p.refreshed = p.steps
	}
}
