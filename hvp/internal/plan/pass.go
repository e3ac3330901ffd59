package plan

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

// mapping runs elementwise nodes as one pass.
type mapping struct{}

func (mapping) launcher(s *step, parts int) launcher {
	code := *s.code
	if parts > 1 {
		code.Shape = slices.Clone(code.Shape)
		code.Shape[0] /= parts
	}
	return func(d kernels.Device, in, out []kernels.Vec) { d.Map(&code, in, out) }
}

func (mapping) divide(s *step, d *division, _ int) (length int) {
	if len(s.code.Shape) == 0 {
		return 1
	}
	length = s.code.Shape[0]
	for i, strides := range s.code.Strides {
		d.cut[i] = strides[0] != 0
		if d.cut[i] && strides[0]*length != s.reads[i].Shape.Size() {
			return 1
		}
	}
	return length
}

func (mapping) work(s *step) int { return s.nodes[0].Shape.Size() * len(s.code.Code) * elementWork }

// pass translates the step's elementwise nodes.
func (s *step) pass() *kernels.Pass {
	pass := &kernels.Pass{DType: s.nodes[0].DType, Shape: s.nodes[0].Shape.Ints()}
	position := map[*ir.Node]int{}
	emit := func(instr kernels.Instr) int {
		pass.Code = append(pass.Code, instr)
		return len(pass.Code) - 1
	}
	operand := func(a *ir.Node) int {
		from, strides := ir.Layout(a)
		if slices.Contains(s.nodes, from) {
			return position[from]
		}
		if _, loaded := position[a]; loaded {
			return position[a]
		}
		if c, ok := from.Op.(ir.Const); ok {
			position[a] = emit(kernels.Instr{Op: kernels.Const, Value: c.Value})
		} else {
			position[a] = emit(kernels.Instr{Op: kernels.Load, A: len(s.reads)})
			s.reads, pass.Strides = append(s.reads, from), append(pass.Strides, slices.Clone(strides))
		}
		return position[a]
	}
	for _, n := range s.nodes {
		a, b := operand(n.Args[0]), operand(n.Args[len(n.Args)-1])
		if op := n.Op.(ir.Elementwise).Op; op == kernels.Load {
			position[n] = a
		} else {
			position[n] = emit(withoutNegation(pass.Code, kernels.Instr{Op: op, A: a, B: b}))
		}
	}
	for _, n := range s.writes {
		pass.Outputs = append(pass.Outputs, position[n])
	}
	dropUnused(pass)
	mergeAxes(pass)
	return pass
}

// withoutNegation turns x + (-y) into x - y, which rounds alike.
func withoutNegation(code []kernels.Instr, instr kernels.Instr) kernels.Instr {
	switch a, b := code[instr.A], code[instr.B]; {
	case instr.Op == kernels.Add && b.Op == kernels.Neg:
		return kernels.Instr{Op: kernels.Sub, A: instr.A, B: b.A}
	case instr.Op == kernels.Add && a.Op == kernels.Neg:
		return kernels.Instr{Op: kernels.Sub, A: instr.B, B: a.A}
	}
	return instr
}

// dropUnused removes the negations that have lost their readers.
func dropUnused(pass *kernels.Pass) {
	used, moved := make([]bool, len(pass.Code)), make([]int, len(pass.Code))
	for _, i := range pass.Outputs {
		used[i] = true
	}
	for _, instr := range pass.Code {
		if instr.Op.Arity() > 0 {
			used[instr.A], used[instr.B] = true, true
		}
	}
	code := pass.Code[:0]
	for i, instr := range pass.Code {
		if instr.Op.Arity() > 0 {
			instr.A, instr.B = moved[instr.A], moved[instr.B]
		}
		if used[i] || instr.Op != kernels.Neg {
			moved[i], code = len(code), append(code, instr)
		}
	}
	pass.Code = code
	for o, i := range pass.Outputs {
		pass.Outputs[o] = moved[i]
	}
}

// mayOverwrite reports whether a pass can store an output in the memory of an input.
func mayOverwrite(pass *kernels.Pass, output, input int) bool {
	at, dense := pass.Outputs[output], 1
	for axis, n := range slices.Backward(pass.Shape) {
		if pass.Strides[input][axis] != dense {
			return false
		}
		dense *= n
	}
	load := slices.Index(pass.Code, kernels.Instr{Op: kernels.Load, A: input})
	reads := func(instr kernels.Instr) bool { return instr.Op.Arity() > 0 && (instr.A == load || instr.B == load) }
	return load < at && pass.Code[at].Op.Arity() > 0 && !slices.Contains(pass.Outputs, load) && !slices.ContainsFunc(pass.Code[at+1:], reads)
}

// mergeAxes drops axes of length 1 and joins neighbours that every input walks
// as one.
func mergeAxes(pass *kernels.Pass) {
	for axis := len(pass.Shape) - 1; axis >= 0; axis-- {
		if pass.Shape[axis] > 1 {
			next := axis + 1
			apart := func(s []int) bool { return s[axis] != s[next]*pass.Shape[next] }
			if next == len(pass.Shape) || slices.ContainsFunc(pass.Strides, apart) {
				continue
			}
			pass.Shape[next] *= pass.Shape[axis]
		}
		pass.Shape = slices.Delete(pass.Shape, axis, axis+1)
		for i, s := range pass.Strides {
			pass.Strides[i] = slices.Delete(s, axis, axis+1)
		}
	}
}
