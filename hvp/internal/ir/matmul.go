package ir

// bilinear is embedded by products, which are linear in each of two arguments.
type bilinear struct{}

func (bilinear) varies(int) bool                { return true }
func (bilinear) form(n *Node, varying Set) form { return productForm(n, varying) }
func (bilinear) role(*Node) role                { return contracts }

// replaced returns n's two arguments, with one of them replaced.
func replaced(n *Node, i int, by *Node) (x, y *Node) {
	if i == 0 {
		return by, n.Args[1]
	}
	return n.Args[0], by
}

// MatMul multiplies two matrices or, if they have three axes, two stacks of them.
// Each is dense or the transpose of dense.
type MatMul struct{ bilinear }

func (MatMul) rows(n *Node, i int, at Rows) (Rows, bool) { return at.unlessOn(n, i, len(n.Shape)-1-i) }
func (m MatMul) Accept(v Visitor)                        { v.MatMul(m) }

// MatMul returns the matrix product of x and y.
func (b *Builder) MatMul(x, y *Node) *Node {
	last := len(x.Shape) - 1
	b.match(x.Shape[:last-1], y.Shape[:last-1])
	b.match(x.Shape[last:], y.Shape[last-1:last])
	if IsPacked(x) {
		return b.node(SparseMul{}, with(x.Shape, last, y.Shape[last]), b.Origin.Precision, x, b.stored(y))
	}
	return b.node(MatMul{}, with(x.Shape, last, y.Shape[last]), b.Origin.Precision, b.factor(x), b.factor(y))
}

// Transpose swaps the axes of a matrix, or of each in a stack.
func (b *Builder) Transpose(x *Node) *Node {
	if len(x.Shape) == 3 {
		return b.Permute(x, 0, 2, 1)
	}
	return b.Permute(x, 1, 0)
}

func (b *Builder) factor(x *Node) *Node {
	if x.DType == b.Origin.Precision && IsDense(b.Transpose(x)) {
		return x
	}
	return b.stored(x)
}

func (MatMul) tangent(b *Builder, n *Node, i int, dot *Node) *Node {
	return b.MatMul(replaced(n, i, dot))
}

func (MatMul) adjoint(b *Builder, n *Node, i int, bar *Node) *Node {
	if i == 0 {
		return b.MatMul(bar, b.Transpose(n.Args[1]))
	}
	return b.MatMul(b.Transpose(n.Args[0]), bar)
}
