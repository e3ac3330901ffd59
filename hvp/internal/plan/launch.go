package plan

import (
	"fmt"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

// prepare sets the step's reads and launch.
func (s *step) prepare() {
	n := s.nodes[0]
	if _, ok := n.Op.(ir.Elementwise); ok {
		s.code = s.pass()
		s.launch = func(d kernels.Device, in, out []kernels.Vec) { d.Map(s.code, in, out) }
		return
	}
	for _, a := range n.Args {
		s.reads = append(s.reads, base(a))
	}
	s.launch = s.kernel(n)
}

type launcher = func(d kernels.Device, in, out []kernels.Vec)

// second returns the optional second operand.
func second(in []kernels.Vec) kernels.Vec {
	if len(in) < 2 {
		return kernels.Vec{}
	}
	return in[1]
}

func (s *step) kernel(n *ir.Node) launcher {
	switch op := n.Op.(type) {
	case ir.MatMul:
		return s.product(n)
	case ir.SparseMul:
		return func(d kernels.Device, in, out []kernels.Vec) { d.Sparse(out[0], in[0], in[1], n.Shape[1].N) }
	case ir.Conv:
		epilogue := s.bindEpilogue()
		return func(d kernels.Device, in, out []kernels.Vec) { d.Conv(out[0], in[0], in[1], op.Window, epilogue(in)) }
	case ir.ConvFilter:
		return func(d kernels.Device, in, out []kernels.Vec) { d.ConvFilter(out[0], in[0], in[1], op.Window) }
	case ir.Choose:
		s.writes = s.nodes // the choice, and the maxima if they were absorbed
		return func(d kernels.Device, in, out []kernels.Vec) { d.MaxPool(second(out), out[0], in[0], op.Window) }
	case ir.Pool:
		if op.Backward {
			return func(d kernels.Device, in, out []kernels.Vec) { d.Unpool(out[0], in[0], second(in), op.Window) }
		}
		return func(d kernels.Device, in, out []kernels.Vec) { d.Pool(out[0], in[0], second(in), op.Window) }
	case ir.Reduce:
		shape := n.Args[0].Shape
		outer, mid, inner := shape[:op.From].Size(), shape[op.From:op.To].Size(), shape[op.To:].Size()
		return func(d kernels.Device, in, out []kernels.Vec) { d.Reduce(op.Op, out[0], in[0], outer, mid, inner) }
	case ir.Threshold:
		return func(d kernels.Device, in, out []kernels.Vec) { d.Threshold(out[0], in[0]) }
	case ir.Take:
		index := indexOf(op.Index, n.Args[0], n)
		return func(d kernels.Device, in, out []kernels.Vec) {
			index.List = second(in)
			d.Take(out[0], in[0], index)
		}
	case ir.Put:
		index := indexOf(op.Index, n, n.Args[0])
		return func(d kernels.Device, in, out []kernels.Vec) {
			index.List = second(in)
			d.Fill(out[0], 0)
			d.Put(out[0], in[0], index)
		}
	case ir.Concat:
		return concat(op, n)
	case ir.Host:
		return onHost(op, n.Shape.Size())
	}
	panic(fmt.Sprintf("plan: no kernel for %T", n.Op))
}

func (s *step) product(n *ir.Node) launcher {
	a, b, epilogue := matrixOf(n.Args[0]), matrixOf(n.Args[1]), s.bindEpilogue()
	return func(d kernels.Device, in, out []kernels.Vec) {
		a.Data, b.Data = in[0], in[1]
		if len(n.Shape) == 3 {
			d.Batched(out[0], a, b, n.Shape[0].N)
		} else {
			d.Layer(out[0], a, b, epilogue(in))
		}
	}
}

func indexOf(x ir.Index, whole, part *ir.Node) kernels.Index {
	return kernels.Index{
		Outer: whole.Shape[:x.Axis].Size(), Mid: whole.Shape[x.Axis].N, Inner: whole.Shape[x.Axis+1:].Size(),
		Count: part.Shape[x.Axis].N, Start: x.Start, Step: x.Step,
	}
}

func concat(op ir.Concat, n *ir.Node) launcher {
	parts := make([]kernels.Index, len(n.Args))
	for i, arg := range n.Args {
		parts[i] = indexOf(op.Part(n, i), n, arg)
	}
	return func(d kernels.Device, in, out []kernels.Vec) {
		d.Fill(out[0], 0)
		for i, index := range parts {
			d.Put(out[0], in[i], index)
		}
	}
}

func onHost(op ir.Host, n int) launcher {
	values := make([]float64, n)
	host := kernels.Host(values)
	return func(d kernels.Device, in, out []kernels.Vec) {
		d.Copy(host, in[0])
		for i, x := range values {
			var f [3]float64
			f[0], f[1], f[2] = (*op.F)(x)
			values[i] = f[op.Order]
		}
		d.Copy(out[0], host)
	}
}

// matrixOf describes a matrix, or the first of a stack.
func matrixOf(n *ir.Node) kernels.Matrix {
	_, strides := ir.Layout(n)
	last := len(strides) - 1
	m := kernels.Matrix{Rows: n.Shape[last-1].N, Cols: n.Shape[last].N, RowStride: strides[last-1], ColStride: strides[last]}
	// An axis of length 1 may have any stride; 1 selects the fastest kernel.
	if m.Rows == 1 {
		m.RowStride = 1
	}
	if m.Cols == 1 {
		m.ColStride = 1
	}
	return m
}
