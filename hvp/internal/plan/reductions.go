package plan

import (
	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

type reduction struct {
	streaming
	op ir.Reduce
}

func (k reduction) extents(s *step) (outer, mid, inner int) {
	shape := s.nodes[0].Args[0].Shape
	return shape[:k.op.From].Size(), shape[k.op.From:k.op.To].Size(), shape[k.op.To:].Size()
}

func (k reduction) launcher(s *step, parts int) launcher {
	outer, mid, inner := k.extents(s)
	if outer > 1 {
		outer /= parts
	} else {
		mid /= parts
	}
	return func(d kernels.Device, in, out []kernels.Vec) { d.Reduce(k.op.Op, out[0], in[0], outer, mid, inner) }
}

func (k reduction) divide(s *step, d *division, _ int) int {
	outer, mid, _ := k.extents(s)
	if outer == 1 && k.op.Op == kernels.Add {
		d.sums = true
		return mid
	}
	return outer
}

type threshold struct {
	whole
	streaming
}

func (threshold) launcher(*step, int) launcher {
	return func(d kernels.Device, in, out []kernels.Vec) { d.Threshold(out[0], in[0]) }
}
