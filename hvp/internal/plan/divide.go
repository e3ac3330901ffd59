package plan

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

const (
	// Every lane packs all of a product's right operand. That takes fewestRows to repay, unless the
	// operand is so small that it needs no packing.
	fewestRows, unpacked = 48, 4 << 10
	// Likewise it takes fewestPixels to repay transforming a filter.
	fewestPixels = 1024
	// largestSum is the most elements in a result that each lane may have a term of.
	largestSum = 16 << 10
	// elementWork is what it costs to move an element, in multiply-adds.
	elementWork = 3
)

// division says how a step falls into equal parts, one for each lane. Lane i has the i-th run of
// every result's elements.
type division struct {
	// cut says of each read whether a lane needs only the i-th run of it, or else all of it.
	cut []bool
	// sums is set if a lane instead computes one term of the whole result.
	sums bool
}

// divide returns the step's division between so many lanes. ok is false if there is none.
func (s *step) divide(lanes int) (d division, ok bool) {
	n, length := s.nodes[0], 1
	d.cut = slices.Repeat([]bool{true}, len(s.reads))
	switch op := n.Op.(type) {
	case ir.Elementwise:
		length = s.dividePass(d.cut)
	case ir.MatMul:
		length = s.divideProduct(&d, lanes)
	case ir.Conv:
		length, d.cut[1] = divideImages(op.Window, lanes), false
	case ir.ConvFilter:
		length, d.sums = divideImages(op.Window, lanes), true
	case ir.Choose, ir.Pool:
		length = n.Shape[0].N
	case ir.Reduce:
		outer, mid, _ := extents(op, n)
		length = outer
		if outer == 1 && op.Op == kernels.Add {
			length, d.sums = mid, true
		}
	case ir.Take:
		length = divideIndex(op.Index, n, d.cut)
		if length == 1 && len(n.Args) == 2 {
			length, d.cut = n.Shape[op.Axis].N, []bool{false, true} // a table is looked up
		}
	case ir.Put:
		length = divideIndex(op.Index, n, d.cut)
	case ir.Concat:
		length = n.Shape[:op.Axis].Size()
	}
	if bias := slices.Index(s.epilogue.operands(), s.epilogue.bias); bias >= 0 {
		d.cut[len(n.Args)+bias] = false
	}
	return d, length%lanes == 0 && (!d.sums || n.Shape.Size() <= largestSum)
}

// Each of the next four returns the length of the axis to divide, or 1 if there is none.

func (s *step) dividePass(cut []bool) (length int) {
	if len(s.code.Shape) == 0 {
		return 1
	}
	length = s.code.Shape[0]
	for i, strides := range s.code.Strides {
		cut[i] = strides[0] != 0
		if cut[i] && strides[0]*length != s.reads[i].Shape.Size() {
			return 1
		}
	}
	return length
}

func (s *step) divideProduct(d *division, lanes int) (length int) {
	n, e := s.nodes[0], &s.epilogue
	a, b := matrixOf(n.Args[0]), matrixOf(n.Args[1])
	byRows := func(m kernels.Matrix) bool { return m.Rows > 1 && m.ColStride == 1 && m.RowStride == m.Cols }
	switch {
	case len(n.Shape) == 3:
		return n.Shape[0].N
	case byRows(a) && (a.Rows >= lanes*fewestRows || b.Rows*b.Cols <= unpacked):
		d.cut[1] = false
		return a.Rows
	case byRows(a.T()) && byRows(b) && e.bias == nil && e.mask == nil && !e.rectify:
		d.sums = true
		return a.Cols
	}
	return 1
}

func divideImages(w kernels.Window, lanes int) (length int) {
	if w.Pixels() < lanes*fewestPixels {
		return 1
	}
	return w.Images
}

func divideIndex(x ir.Index, n *ir.Node, cut []bool) (length int) {
	clear(cut[1:]) // the list
	return n.Shape[:x.Axis].Size()
}

// onlyAdds reports whether the step is a pass that adds up whole arrays.
func (s *step) onlyAdds() bool {
	if s.code == nil || len(s.code.Shape) > 1 {
		return false
	}
	other := func(instr kernels.Instr) bool { return instr.Op != kernels.Load && instr.Op != kernels.Add }
	repeated := func(strides []int) bool { return slices.Contains(strides, 0) }
	return !slices.ContainsFunc(s.code.Code, other) && !slices.ContainsFunc(s.code.Strides, repeated)
}

// work estimates the step's time, in multiply-adds.
func (s *step) work() int {
	n := s.nodes[0]
	size := n.Shape.Size()
	switch op := n.Op.(type) {
	case ir.Elementwise:
		return size * len(s.code.Code) * elementWork
	case ir.MatMul:
		return size * (matrixOf(n.Args[0]).Cols + elementWork)
	case ir.Conv:
		return size * op.Window.Patch()
	case ir.ConvFilter:
		return size * op.Window.Pixels()
	case ir.Take:
		return 2 * size * elementWork
	}
	return (size + n.Args[0].Shape.Size()) * elementWork
}
