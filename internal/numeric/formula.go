package numeric

import (
	"slices"

	"github.com/curvopt/curvopt/kernels"
)

// Formula is a fused elementwise pass over whole vectors, under construction.
type Formula struct {
	device  kernels.Device
	pass    kernels.Pass
	in, out []kernels.Vec
	// The slices begin in these, since a small model's step would otherwise spend much of its time growing them.
	code             [24]kernels.Instr
	operands         [8]kernels.Vec
	strides          [4][]int
	outputs, lengths [4]int
}

// Term is a value in a Formula.
type Term int

// NewFormula starts a pass over vectors of a space.
func NewFormula(s kernels.Space) *Formula { return newFormula(s, s.N) }

// NewMatrixFormula starts a pass over matrices of the given shape.
func NewMatrixFormula(s kernels.Space, rows, cols int) *Formula { return newFormula(s, rows, cols) }

func newFormula(s kernels.Space, shape ...int) *Formula {
	f := &Formula{device: s.Device}
	f.pass = kernels.Pass{DType: s.DType, Shape: append(f.lengths[:0], shape...), Code: f.code[:0], Strides: f.strides[:0], Outputs: f.outputs[:0]}
	f.in, f.out = f.operands[:0:4], f.operands[4:4]
	return f
}

func (f *Formula) emit(instr kernels.Instr) Term {
	f.pass.Code = append(f.pass.Code, instr)
	return Term(len(f.pass.Code) - 1)
}

// Load reads a vector that has the pass's shape.
func (f *Formula) Load(v kernels.Vec) Term {
	if shape := f.pass.Shape; len(shape) == 2 {
		return f.LoadStrided(v, shape[1], 1)
	}
	return f.LoadStrided(v, 1)
}

// LoadStrided reads a vector with a stride for each axis of the pass.
func (f *Formula) LoadStrided(v kernels.Vec, strides ...int) Term {
	f.in, f.pass.Strides = append(f.in, v), append(f.pass.Strides, strides)
	return f.emit(kernels.Instr{Op: kernels.Load, A: len(f.in) - 1})
}

// Const returns a constant.
func (f *Formula) Const(v float64) Term { return f.emit(kernels.Instr{Op: kernels.Const, Value: v}) }

// Apply returns op of one or two terms.
func (f *Formula) Apply(op kernels.Op, terms ...Term) Term {
	return f.emit(kernels.Instr{Op: op, A: int(terms[0]), B: int(terms[len(terms)-1])})
}

// Times returns v·a.
func (f *Formula) Times(v float64, a Term) Term { return f.Apply(kernels.Mul, f.Const(v), a) }

// Mix returns keep·old + (1-keep)·fresh.
func (f *Formula) Mix(keep float64, old, fresh Term) Term {
	return f.Apply(kernels.Add, f.Times(keep, old), f.Times(1-keep, fresh))
}

// Store writes a term to dst, which may be a loaded vector that later terms do not use.
func (f *Formula) Store(dst kernels.Vec, t Term) {
	f.out, f.pass.Outputs = append(f.out, dst), append(f.pass.Outputs, int(t))
}

// Run runs the pass. It may be run again.
func (f *Formula) Run() { f.device.Map(&f.pass, f.in, f.out) }

// Ranges returns a function that runs the pass on some of the elements. It may not be called by two threads at once.
func (f *Formula) Ranges() func(d kernels.Device, from, to int) {
	run, first := f.Pieces(), f.in[0]
	return func(d kernels.Device, from, to int) { run(d, from, first.Slice(from, to)) }
}

// Pieces is Ranges for a pass whose first load is in pieces. Each call gives one, and its offset in the other vectors.
func (f *Formula) Pieces() func(d kernels.Device, from int, first kernels.Vec) {
	pass, operands := f.pass, slices.Concat(f.in, f.out)
	pass.Shape = []int{0}
	parts := slices.Clone(operands)
	return func(d kernels.Device, from int, first kernels.Vec) {
		parts[0], pass.Shape[0] = first, first.Len()
		for i := 1; i < len(parts); i++ {
			parts[i] = operands[i].Slice(from, from+first.Len())
		}
		d.Map(&pass, parts[:len(f.in)], parts[len(f.in):])
	}
}
