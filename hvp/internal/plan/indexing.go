package plan

import (
	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

// indexOf divides the outer axis or, if there is none, the positions.
func indexOf(x ir.Index, whole, part *ir.Node, parts int) kernels.Index {
	index := kernels.Index{
		Outer: whole.Shape[:x.Axis].Size(), Mid: whole.Shape[x.Axis].N, Inner: whole.Shape[x.Axis+1:].Size(),
		Count: part.Shape[x.Axis].N, Start: x.Start, Step: x.Step,
	}
	if index.Outer > 1 {
		index.Outer /= parts
	} else {
		index.Count /= parts
	}
	return index
}

func listed(index kernels.Index, in []kernels.Vec) kernels.Index {
	index.List = second(in)
	return index
}

func divideOuter(x ir.Index, s *step, d *division) (length int) {
	clear(d.cut[1:]) // the list
	return s.nodes[0].Shape[:x.Axis].Size()
}

type taking struct{ op ir.Index }

func (k taking) launcher(s *step, parts int) launcher {
	index := indexOf(k.op, s.nodes[0].Args[0], s.nodes[0], parts)
	return func(d kernels.Device, in, out []kernels.Vec) { d.Take(out[0], in[0], listed(index, in)) }
}

func (k taking) divide(s *step, d *division, _ int) int {
	length := divideOuter(k.op, s, d)
	if n := s.nodes[0]; length == 1 && len(n.Args) == 2 {
		d.cut = []bool{false, true} // a table is looked up
		return n.Shape[k.op.Axis].N
	}
	return length
}

func (taking) work(s *step) int { return 2 * s.nodes[0].Shape.Size() * elementWork }

type putting struct {
	streaming
	op ir.Index
}

func (k putting) launcher(s *step, parts int) launcher {
	index := indexOf(k.op, s.nodes[0], s.nodes[0].Args[0], parts)
	return func(d kernels.Device, in, out []kernels.Vec) {
		if !s.cleared {
			d.Fill(out[0], 0)
		}
		d.Put(out[0], in[0], listed(index, in))
	}
}

func (k putting) divide(s *step, d *division, _ int) int { return divideOuter(k.op, s, d) }

type joining struct {
	streaming
	op ir.Concat
}

func (k joining) launcher(s *step, parts int) launcher {
	n := s.nodes[0]
	indices := make([]kernels.Index, len(n.Args))
	for i, arg := range n.Args {
		indices[i] = indexOf(k.op.Part(n, i), n, arg, parts)
	}
	return func(d kernels.Device, in, out []kernels.Vec) {
		d.Fill(out[0], 0)
		for i, index := range indices {
			d.Put(out[0], in[i], index)
		}
	}
}

func (k joining) divide(s *step, _ *division, _ int) int { return s.nodes[0].Shape[:k.op.Axis].Size() }
