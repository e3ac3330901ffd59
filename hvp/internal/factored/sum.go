package factored

import "github.com/curvopt/curvopt/kernels"

// sum is an elementwise pass that adds up products, under construction.
type sum struct {
	pass  kernels.Pass
	in    []kernels.Vec
	total int // the instruction that has it, or -1
}

func newSum(shape ...int) *sum {
	return &sum{pass: kernels.Pass{DType: kernels.Float64, Shape: shape}, total: -1}
}

func (s *sum) emit(instr kernels.Instr) int {
	s.pass.Code = append(s.pass.Code, instr)
	return len(s.pass.Code) - 1
}

func (s *sum) load(v kernels.Vec, strides ...int) int {
	s.in, s.pass.Strides = append(s.in, v), append(s.pass.Strides, strides)
	return s.emit(kernels.Instr{Op: kernels.Load, A: len(s.in) - 1})
}

func (s *sum) multiply(a, b int) int { return s.emit(kernels.Instr{Op: kernels.Mul, A: a, B: b}) }

func (s *sum) add(term int) {
	if s.total >= 0 {
		term = s.emit(kernels.Instr{Op: kernels.Add, A: s.total, B: term})
	}
	s.total = term
}

func (s *sum) run(d kernels.Device, dst kernels.Vec) {
	s.pass.Outputs = []int{s.total}
	d.Map(&s.pass, s.in, []kernels.Vec{dst})
}
