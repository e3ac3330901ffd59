package plan

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

// epilogue is a kernels.Epilogue in terms of nodes.
type epilogue struct {
	add, bias, mask *ir.Node
	rectify         bool
}

// absorbs adds n to the epilogue of a product, if n is all that reads the
// product so far and an epilogue can express it.
func (s *step) absorbs(n *ir.Node, readers map[*ir.Node]int) bool {
	product, last, e := s.nodes[0], s.nodes[len(s.nodes)-1], &s.epilogue
	op, elementwise := n.Op.(ir.Elementwise)
	if sharesKernel(product, n) {
		return true
	}
	if _, chooses := last.Op.(ir.Choose); chooses {
		// Finding where the maxima are also finds them.
		pool, ok := n.Op.(ir.Pool)
		return ok && !pool.Backward && slices.Equal(n.Args, []*ir.Node{last.Args[0], last})
	}
	_, convolution := product.Op.(ir.Conv)
	if !convolution && (product.Op != ir.MatMul{} || len(product.Shape) != 2) || !elementwise || readers[last] != 1 || n.DType != last.DType || e.mask != nil {
		return false
	}
	isLast := func(a *ir.Node) bool { return base(a) == last && ir.IsDense(a) }
	this, other := n.Args[0], n.Args[len(n.Args)-1]
	if op.Op == kernels.Add && isLast(other) {
		this, other = other, this
	}
	if !isLast(this) || other.DType != n.DType {
		return false
	}
	switch {
	case op.Op == kernels.Mask && ir.IsDense(other):
		e.mask = other
	case e.rectify:
		return false
	case op.Op == kernels.Rectify:
		e.rectify = true
	case op.Op == kernels.Add && e.add == nil && ir.IsDense(other):
		e.add = other
	case op.Op == kernels.Add && e.bias == nil && repeatsRow(other, product.Shape[len(product.Shape)-1].N):
		e.bias = other
	default:
		return false
	}
	return true
}

// repeatsRow reports whether n's elements are one stored row, over and over.
func repeatsRow(n *ir.Node, width int) bool {
	from, strides := ir.Layout(n)
	if _, constant := from.Op.(ir.Const); constant || from.Shape.Size() != width {
		return false
	}
	for axis, dense := range ir.DenseStrides(n.Shape) {
		inRow := dense*n.Shape[axis].N <= width
		if n.Shape[axis].N > 1 && (inRow && strides[axis] != dense || !inRow && (strides[axis] != 0 || dense%width != 0)) {
			return false
		}
	}
	return true
}

// operands returns the nodes that the epilogue reads.
func (e *epilogue) operands() []*ir.Node {
	return slices.DeleteFunc([]*ir.Node{e.add, e.bias, e.mask}, func(n *ir.Node) bool { return n == nil })
}

// on returns the epilogue for its operands' memory.
func (e *epilogue) on(operands []kernels.Vec) (bound kernels.Epilogue) {
	if e.add != nil {
		bound.Add, operands = operands[0], operands[1:]
	}
	if e.bias != nil {
		bound.Bias, operands = operands[0], operands[1:]
	}
	if e.mask != nil {
		bound.Mask = operands[0]
	}
	bound.Rectify = e.rectify
	return bound
}
