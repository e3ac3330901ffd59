package plan

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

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
			position[n] = emit(kernels.Instr{Op: op, A: a, B: b})
		}
	}
	for _, n := range s.writes {
		pass.Outputs = append(pass.Outputs, position[n])
	}
	mergeAxes(pass)
	return pass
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
