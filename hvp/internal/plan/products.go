package plan

import (
	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

// Every part packs all of a product's right operand. That takes fewestRows to repay, unless the
// operand is so small that it needs no packing.
const fewestRows, unpacked = 48, 4 << 10

type product struct{}

func (product) launcher(s *step, parts int) launcher {
	n := s.nodes[0]
	left, right := matrixOf(n.Args[0]), matrixOf(n.Args[1])
	count, stacked := n.Shape[0].N/parts, len(n.Shape) == 3
	switch {
	case stacked:
	case s.sums:
		left.Cols, right.Rows = left.Cols/parts, right.Rows/parts
	default:
		left.Rows = count
	}
	return func(d kernels.Device, in, out []kernels.Vec) {
		a, b := left, right
		a.Data, b.Data = in[0], in[1]
		if stacked {
			d.Batched(out[0], a, b, count)
		} else {
			d.Layer(out[0], a, b, s.epilogue.on(in[2:]))
		}
	}
}

func (product) divide(s *step, d *division, parts int) int {
	n, e := s.nodes[0], &s.epilogue
	a, b := matrixOf(n.Args[0]), matrixOf(n.Args[1])
	byRows := func(m kernels.Matrix) bool { return m.Rows > 1 && m.ColStride == 1 && m.RowStride == m.Cols }
	switch {
	case len(n.Shape) == 3:
		return n.Shape[0].N
	case byRows(a) && (a.Rows >= parts*fewestRows || b.Rows*b.Cols <= unpacked):
		d.cut[1] = false
		return a.Rows
	case byRows(a.T()) && byRows(b) && e.bias == nil && e.mask == nil && !e.rectify:
		d.sums = true
		return a.Cols
	}
	return 1
}

func (product) work(s *step) int {
	n := s.nodes[0]
	return n.Shape.Size() * (matrixOf(n.Args[0]).Cols + elementWork)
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

type sparseProduct struct {
	whole
	streaming
}

func (sparseProduct) launcher(s *step, _ int) launcher {
	width := s.nodes[0].Shape[1].N
	return func(d kernels.Device, in, out []kernels.Vec) { d.Sparse(out[0], in[0], in[1], width) }
}
