package precondition

import (
	"math"
	"slices"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

// Factor is a matrix L for which L·Lᵀ whitens gradients as a [Preconditioner] does. A solver that
// needs a norm, or many products with one preconditioner, works on y in place of its step L·y. That
// is a little longer, since it also has the leading parts of the long sides.
type Factor struct {
	p       *Preconditioner
	weights kernels.Vec // of the rotated elements
}

// HasMatrix reports whether any of the shapes has sides to rotate, as a network's layers do.
func HasMatrix(shapes [][]int) bool {
	return slices.ContainsFunc(shapes, func(shape []int) bool { return len(numeric.Squeezed(shape)) > 1 })
}

// NewFactor returns the factor of [NewNoisy]'s preconditioner, whose long memory keeps a norm steady.
func NewFactor(space kernels.Space, shapes [][]int, inputs InputSquares) (*Factor, error) {
	p, err := NewNoisy(space, shapes, inputs)
	if err != nil {
		return nil, err
	}
	f := &Factor{p: p}
	if err := space.WithLen(f.Len()).Alloc(&f.weights); err != nil {
		p.Close()
		return nil, err
	}
	return f, nil
}

// Len returns the length of y.
func (f *Factor) Len() int { return f.p.rotated.Len() }

// Close frees the device memory.
func (f *Factor) Close() {
	f.p.space.Free(&f.weights)
	f.p.Close()
}

// Visit saves or restores what has been learnt.
func (f *Factor) Visit(v state.Visitor) {
	f.p.Visit(v)
	f.weigh()
}

// Learn changes L to suit one more gradient.
func (f *Factor) Learn(g kernels.Vec) {
	f.p.Learn(g)
	f.weigh()
}

// Project sets dst to Lᵀ·v.
func (f *Factor) Project(dst, v kernels.Vec) {
	f.p.turn(v, false)
	f.multiply(dst, dst, f.p.rotated, math.Sqrt(f.p.lead))
}

// Lift sets dst to L·y.
func (f *Factor) Lift(dst, y kernels.Vec) {
	p := f.p
	f.multiply(dst, p.rotated, y, 1/math.Sqrt(p.lead)) // rotateBack multiplies by the whole lead
	p.rotateBack(dst)
}

// weigh sets the weights to the inverse root of the running RMS.
func (f *Factor) weigh() {
	p := f.p
	pass := numeric.NewFormula(p.space.WithLen(f.Len()))
	rms := pass.Apply(kernels.Sqrt, pass.Apply(kernels.Add, pass.Load(p.squares.Now), pass.Load(p.floors)))
	pass.Store(f.weights, pass.Apply(kernels.Div, pass.Const(1), pass.Apply(kernels.Sqrt, rms)))
	pass.Run()
}

// multiply applies the weights to v, and one more to its leading parts. Those go to their place in
// extended, and the rest to main.
func (f *Factor) multiply(main, extended, v kernels.Vec, weight float64) {
	apply := func(dst kernels.Vec, from, to int, weight float64) {
		pass := numeric.NewFormula(f.p.space.WithLen(to - from))
		product := pass.Apply(kernels.Mul, pass.Load(v.Slice(from, to)), pass.Load(f.weights.Slice(from, to)))
		if weight != 1 {
			product = pass.Times(weight, product)
		}
		pass.Store(dst.Slice(from, to), product)
		pass.Run()
	}
	n := f.p.space.N
	apply(main, 0, n, 1)
	if f.Len() > n {
		apply(extended, n, f.Len(), weight)
	}
}
