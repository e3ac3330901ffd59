package front

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

func (l *Lowered) matrix(x *ir.Node, transposed bool) *ir.Node {
	if len(x.Shape) != 2 {
		l.Fail("needs a matrix, not an operand of shape %v", x.Shape.Ints())
	}
	if transposed {
		return l.Transpose(x)
	}
	return x
}

func (l *Lowered) multiply(x, y *ir.Node) *ir.Node { return l.pooled(l.MatMul(x, y), x.Shape[1]) }

func matMul(transA, transB bool) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		return l.multiply(l.matrix(args[0], transA), l.matrix(args[1], transB))
	}
}

func matVec(transA bool) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		return l.multiply(l.matrix(args[0], transA), l.flat(args[1]))
	}
}

// dot is a sum, so that it is accumulated in float64.
func dot(l *Lowered, args []*ir.Node) *ir.Node {
	terms := l.Mul(l.flat(args[0]), l.flat(args[1]))
	return l.pooled(l.Reduce(kernels.Add, terms, 0), terms.Shape[0])
}

func outer(l *Lowered, args []*ir.Node) *ir.Node {
	return l.MatMul(l.flat(args[0]), l.Transpose(l.flat(args[1])))
}

func batchedMatMul(transA, transB bool) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		for i, x := range args {
			outer := len(x.Shape) - 2
			if outer < 0 {
				l.Fail("needs matrices, not an operand of shape %v", x.Shape.Ints())
			}
			args[i] = l.Reshape(x, append(ir.Shape{x.Shape[:outer].Merged()}, x.Shape[outer:]...))
			if []bool{transA, transB}[i] {
				args[i] = l.Transpose(args[i])
			}
		}
		product := l.pooled(l.MatMul(args[0], args[1]), args[0].Shape[2])
		outer := l.operand(0).Shape
		return l.Reshape(product, slices.Concat(outer[:len(outer)-2], product.Shape[1:]))
	}
}

func tensordot(aAxes, bAxes []int) rule {
	// matrix returns x with its free axes as rows, and the free axes' shape.
	matrix := func(l *Lowered, x *ir.Node, summed []int) (*ir.Node, ir.Shape) {
		free := slices.DeleteFunc(inOrderUpTo(len(x.Shape)), func(axis int) bool { return slices.Contains(summed, axis) })
		for _, axis := range summed {
			free = append(free, l.axis(x, axis))
		}
		x = l.Permute(x, free...)
		shape := x.Shape[:len(free)-len(summed)]
		return l.Reshape(x, ir.Shape{shape.Merged(), x.Shape[len(shape):].Merged()}), shape
	}
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		a, aFree := matrix(l, args[0], aAxes)
		b, bFree := matrix(l, args[1], bAxes)
		return l.Reshape(l.multiply(a, l.Transpose(b)), slices.Concat(aFree, bFree))
	}
}
