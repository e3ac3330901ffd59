package hvp

import (
	"errors"
	"fmt"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

// Curvature is a symmetric matrix of second derivatives.
type Curvature int

const (
	// Hessian is the exact matrix of second derivatives.
	Hessian Curvature = iota + 1
	// GaussNewton is Jᵀ·∇²L·J for a loss L of a model with Jacobian J; see
	// [WithOutputs]. It has no negative eigenvalue if L is convex.
	GaussNewton
	// ForwardGaussNewton is the same matrix, for [Program.Restrict] alone, which then
	// needs no backward pass and takes about half the time.
	ForwardGaussNewton
)

// ErrNoLoss is wrapped by the error for a cost that has no Gauss-Newton matrix.
var ErrNoLoss = ir.ErrNoLoss

// linearisation is where products are taken.
type linearisation struct {
	curvature Curvature // 0 if there is none
	x         kernels.Vec
	rows      selection
	rowsCopy  []int
	plan      *compiled // holds the activations; nil if they must be made again
}

func (l *linearisation) release() {
	if l.plan != nil {
		l.plan.pinned, l.plan = false, nil
	}
}

func (l *linearisation) forget() {
	l.release()
	l.curvature = 0
}

// Linearize fixes the matrix, point and rows of the next calls of
// [Program.Product], and does the work that they share. It returns the cost
// and, unless g is the zero Vec, sets g to the gradient; if either is not
// finite, the error names the node where that began.
//
// The linearisation lasts until the next Linearize or Load.
func (p *Program) Linearize(matrix Curvature, g, x kernels.Vec, rows []int) (cost float64, err error) {
	defer wrap(&err)
	defer p.Meanwhile(nil)
	p.at.forget()
	s, err := p.prepare(x, rows)
	if err == nil && g.Len() > 0 {
		err = p.checkVec("the gradient", g, 1)
	}
	if err == nil && (matrix < Hessian || matrix > ForwardGaussNewton) {
		err = fmt.Errorf("curvature %d is none of the package's", matrix)
	}
	if err == nil {
		err = p.engine.reserve(&p.at.x, p.space.DType, p.space.N)
	}
	if err != nil {
		return 0, err
	}
	p.space.Device.Copy(p.at.x, x)
	if rows != nil {
		p.at.rowsCopy = append(p.at.rowsCopy[:0], rows...)
		s.list = p.at.rowsCopy
	}

	if chunk := p.engine.chunk; chunk > 0 && s.count > chunk {
		// Compiling the products now reports any fault in them from here.
		_, err = p.start(task{curvature: matrix}, x, selection{count: chunk})
		if err == nil {
			cost, err = p.evaluate(g, x, s, p.beforeWaiting(g, x))
		}
	} else {
		cost, err = p.keepActivations(matrix, g, s, p.beforeWaiting(g, x))
	}
	if err == nil {
		err = p.checkFinite(cost, g, x, s)
	}
	if err == nil {
		p.at.curvature, p.at.rows = matrix, s
	}
	return cost, err
}

func (p *Program) keepActivations(matrix Curvature, g kernels.Vec, rows selection, queued func()) (float64, error) {
	c, err := p.start(task{gradient: g.Len() > 0, curvature: matrix}, p.at.x, rows)
	if err != nil {
		return 0, err
	}
	c.slots[slotResult] = g
	c.Once(c.slots)
	p.at.plan, c.pinned = c, true
	queued()
	return p.cost(), nil
}

// Product multiplies the matrix of the last [Program.Linearize] by v, which is
// one direction or several end to end, and sets dst to the results. dst must
// not overlap v. They are not checked for NaN; see [Program.Explain].
func (p *Program) Product(dst, v kernels.Vec) (err error) {
	defer wrap(&err)
	n := p.space.N
	count := max(1, v.Len()/n)
	if err := errors.Join(p.checkVec("the direction", v, count), p.checkVec("the result", dst, count)); err != nil {
		return err
	}
	if p.at.curvature == ForwardGaussNewton {
		return errors.New("ForwardGaussNewton has no products: use Restrict, or GaussNewton")
	}
	keep := 0.0
	return p.eachLinearisedChunk(func(c *compiled, weight float64) error {
		for i := range count {
			c.slots[slotDirection] = v.Slice(i*n, (i+1)*n)
			if err := p.accumulate(dst.Slice(i*n, (i+1)*n), keep, weight, c, c.Each); err != nil {
				return err
			}
		}
		keep = 1
		return nil
	})
}

// eachLinearisedChunk passes use a plan that is ready for directions, and its
// share of the rows.
func (p *Program) eachLinearisedChunk(use func(c *compiled, weight float64) error) (err error) {
	if p.at.curvature == 0 {
		return errors.New("there is no linearisation: call Linearize first")
	}
	for chunk := range p.at.rows.chunks(p.engine.chunk) {
		c := p.at.plan
		if c == nil {
			if c, err = p.start(task{curvature: p.at.curvature}, p.at.x, chunk); err != nil {
				return err
			}
			c.Once(c.slots)
		}
		if err := use(c, float64(chunk.count)/float64(p.at.rows.count)); err != nil {
			return err
		}
	}
	return p.space.Device.Err()
}

// Restrict sets dst, which is k×k, to VᵀMV for the matrix M of the last
// [Program.Linearize] and the k directions that lie end to end in v.
func (p *Program) Restrict(dst []float64, v kernels.Vec) (err error) {
	defer wrap(&err)
	n, d := p.space.N, p.space.Device
	k := max(1, v.Len()/n)
	if err := p.checkVec("the directions", v, k); err != nil {
		return err
	}
	if len(dst) != k*k {
		return fmt.Errorf("the result has %d elements for %d directions", len(dst), k)
	}
	clear(dst)
	return p.eachLinearisedChunk(func(c *compiled, weight float64) error {
		// Each result is a product, or else J·v followed by ∇²L·J·v.
		size, forward := totalSize(c.program.Each), c.curvature == ForwardGaussNewton
		if p.images.Len() < k*size {
			// Room for a plane at once spares a solver's second step an allocation.
			if err := p.engine.reserve(&p.images, p.space.DType, max(2, k)*size); err != nil {
				return err
			}
		}
		for j := range k {
			right := p.images.Slice(j*size, (j+1)*size)
			c.slots[slotDirection], c.slots[slotResult] = v.Slice(j*n, (j+1)*n), right
			c.Each(c.slots)
			if forward {
				right = right.Slice(size/2, size)
			}
			for i := range j + 1 {
				left := v.Slice(i*n, (i+1)*n)
				if forward {
					left = p.images.Slice(i*size, i*size+size/2)
				}
				dst[i*k+j] += weight * d.Dot(left, right)
				dst[j*k+i] = dst[i*k+j]
			}
		}
		return nil
	})
}
