package precondition

import (
	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

// Factor is a matrix L for which L·Lᵀ whitens gradients as a [Preconditioner] does. A solver that
// needs a norm, or many products with one preconditioner, works on y in place of its step L·y.
type Factor struct {
	p       *Preconditioner
	weights kernels.Vec  // the inverse root of each element's running RMS
	product kernels.Pass // of two vectors, which a solver asks for hundreds of times in a step
}

// NewFactor is [New] for a factor.
func NewFactor(space kernels.Space, arrays []hvp.Array, inputs InputSquares) (*Factor, error) {
	p, err := build(space, arrays, inputs, 2)
	if err != nil {
		return nil, err
	}
	f := &Factor{p: p, product: kernels.Pass{
		DType: space.DType, Shape: []int{space.N}, Strides: [][]int{{1}, {1}}, Outputs: []int{2},
		Code: []kernels.Instr{{Op: kernels.Load}, {Op: kernels.Load, A: 1}, {Op: kernels.Mul, A: 0, B: 1}},
	}}
	if err := space.Alloc(&f.weights); err != nil {
		p.Close()
		return nil, err
	}
	f.weigh()
	return f, nil
}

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
	d := f.p.space.Device
	f.p.Prepare(f.weights)
	d.Copy(f.weights, g)
	f.p.Whiten(f.weights, d.Norm(g))
	f.weigh()
}

// Project sets dst to Lᵀ·v.
func (f *Factor) Project(dst, v kernels.Vec) {
	f.p.space.Device.Copy(dst, v)
	f.p.magnify(dst)
	f.p.applySides(dst)
	f.multiply(dst, dst)
}

// Lift sets dst to L·y.
func (f *Factor) Lift(dst, y kernels.Vec) {
	f.multiply(dst, y)
	f.p.applySides(dst)
	f.p.magnify(dst)
}

func (f *Factor) weigh() {
	if f.p.steps == 0 {
		f.p.space.Device.Fill(f.weights, 1)
		return
	}
	pass := numeric.NewFormula(f.p.space)
	rms := pass.Apply(kernels.Sqrt, f.p.floored(pass, pass.Load(f.p.squares), leastRMS))
	pass.Store(f.weights, pass.Apply(kernels.Div, pass.Const(1), pass.Apply(kernels.Sqrt, rms)))
	pass.Run()
}

func (f *Factor) multiply(dst, v kernels.Vec) {
	f.p.space.Device.Map(&f.product, []kernels.Vec{v, f.weights}, []kernels.Vec{dst})
}
