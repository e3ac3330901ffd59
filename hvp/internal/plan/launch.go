package plan

import (
	"fmt"
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

// prepare sets the step's reads and launch.
func (s *step) prepare() {
	if n := s.nodes[0]; isElementwise(n) {
		s.code = s.pass()
	} else {
		for _, a := range slices.Concat(n.Args, s.epilogue.operands()) {
			s.reads = append(s.reads, base(a))
		}
	}
	if _, chooses := s.nodes[0].Op.(ir.Choose); chooses {
		s.writes = s.nodes // the choice, and the maxima if they were absorbed
	}
	s.launch = s.kernel(1)
}

// launcher makes a step's call. Lanes may use one at the same time.
type launcher = func(d kernels.Device, in, out []kernels.Vec)

// second returns the optional second operand.
func second(in []kernels.Vec) kernels.Vec {
	if len(in) < 2 {
		return kernels.Vec{}
	}
	return in[1]
}

// kernel returns the call for one of so many equal parts of the step, as [step.divide] describes them.
func (s *step) kernel(parts int) launcher {
	n := s.nodes[0]
	window := func(w kernels.Window) kernels.Window {
		w.Images /= parts
		return w
	}
	switch op := n.Op.(type) {
	case ir.Elementwise:
		return s.mapping(parts)
	case ir.MatMul:
		return s.product(parts)
	case ir.SparseMul:
		return func(d kernels.Device, in, out []kernels.Vec) { d.Sparse(out[0], in[0], in[1], n.Shape[1].N) }
	case ir.Conv:
		w := window(op.Window)
		return func(d kernels.Device, in, out []kernels.Vec) { d.Conv(out[0], in[0], in[1], w, s.epilogue.on(in[2:])) }
	case ir.ConvFilter:
		w := window(op.Window)
		return func(d kernels.Device, in, out []kernels.Vec) { d.ConvFilter(out[0], in[0], in[1], w) }
	case ir.Choose:
		w := window(op.Window)
		return func(d kernels.Device, in, out []kernels.Vec) { d.MaxPool(second(out), out[0], in[0], w) }
	case ir.Pool:
		w := window(op.Window)
		if op.Backward {
			return func(d kernels.Device, in, out []kernels.Vec) { d.Unpool(out[0], in[0], second(in), w) }
		}
		return func(d kernels.Device, in, out []kernels.Vec) { d.Pool(out[0], in[0], second(in), w) }
	case ir.Reduce:
		outer, mid, inner := extents(op, n)
		if outer > 1 {
			outer /= parts
		} else {
			mid /= parts
		}
		return func(d kernels.Device, in, out []kernels.Vec) { d.Reduce(op.Op, out[0], in[0], outer, mid, inner) }
	case ir.Threshold:
		return func(d kernels.Device, in, out []kernels.Vec) { d.Threshold(out[0], in[0]) }
	case ir.Take:
		index := indexOf(op.Index, n.Args[0], n, parts)
		return func(d kernels.Device, in, out []kernels.Vec) { d.Take(out[0], in[0], listed(index, in)) }
	case ir.Put:
		index := indexOf(op.Index, n, n.Args[0], parts)
		return func(d kernels.Device, in, out []kernels.Vec) {
			d.Fill(out[0], 0)
			d.Put(out[0], in[0], listed(index, in))
		}
	case ir.Concat:
		return concat(op, n, parts)
	case ir.Host:
		return onHost(op, n.Shape.Size())
	}
	panic(fmt.Sprintf("plan: no kernel for %T", n.Op))
}

func (s *step) mapping(parts int) launcher {
	code := *s.code
	if parts > 1 {
		code.Shape = slices.Clone(code.Shape)
		code.Shape[0] /= parts
	}
	return func(d kernels.Device, in, out []kernels.Vec) { d.Map(&code, in, out) }
}

func (s *step) product(parts int) launcher {
	n := s.nodes[0]
	left, right := matrixOf(n.Args[0]), matrixOf(n.Args[1])
	count := n.Shape[0].N / parts
	switch stacked := len(n.Shape) == 3; {
	case stacked:
	case s.sums:
		left.Cols, right.Rows = left.Cols/parts, right.Rows/parts
	default:
		left.Rows = count
	}
	return func(d kernels.Device, in, out []kernels.Vec) {
		a, b := left, right
		a.Data, b.Data = in[0], in[1]
		if len(n.Shape) == 3 {
			d.Batched(out[0], a, b, count)
		} else {
			d.Layer(out[0], a, b, s.epilogue.on(in[2:]))
		}
	}
}

func extents(op ir.Reduce, n *ir.Node) (outer, mid, inner int) {
	shape := n.Args[0].Shape
	return shape[:op.From].Size(), shape[op.From:op.To].Size(), shape[op.To:].Size()
}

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

func concat(op ir.Concat, n *ir.Node, parts int) launcher {
	indices := make([]kernels.Index, len(n.Args))
	for i, arg := range n.Args {
		indices[i] = indexOf(op.Part(n, i), n, arg, parts)
	}
	return func(d kernels.Device, in, out []kernels.Vec) {
		d.Fill(out[0], 0)
		for i, index := range indices {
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
