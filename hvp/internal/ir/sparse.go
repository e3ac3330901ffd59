package ir

import "github.com/curvopt/curvopt/kernels"

// SparseMul multiplies a packed matrix by a dense one.
type SparseMul struct{}

// Packed returns the sparse matrix in a slot. It is laid out as Device.Sparse
// takes it, and so is its transpose, which begins after the matrix's row starts.
// It can only be the left factor of [Builder.MatMul].
func (b *Builder) Packed(slot int, shape Shape) *Node {
	return b.node(Leaf{Slot: slot, Packed: true}, shape, kernels.Float64)
}

// IsPacked reports whether n is a sparse matrix.
func IsPacked(n *Node) bool {
	leaf, _ := n.Op.(Leaf)
	return leaf.Packed
}

// CheckPacked returns an error if root uses a sparse matrix as if it were dense.
func CheckPacked(root *Node) error {
	const rule = ", which can only be the left factor of Mul"
	if IsPacked(root) {
		return &Error{root.Origin.Name, "is sparse" + rule}
	}
	for _, n := range Needed(root) {
		for i, arg := range n.Args {
			if IsPacked(arg) && (i > 0 || n.Op != SparseMul{}) {
				return &Error{n.Origin.Name, "uses the sparse value of node " + arg.Origin.Name + rule}
			}
		}
	}
	return nil
}

func (SparseMul) varies(i int) bool                         { return i == 1 }
func (SparseMul) form(*Node, Set) form                      { return affine }
func (SparseMul) role(*Node) role                           { return contracts }
func (SparseMul) rows(_ *Node, _ int, at Rows) (Rows, bool) { return at, false }
func (s SparseMul) Accept(v Visitor)                        { v.SparseMul(s) }

func (SparseMul) tangent(b *Builder, n *Node, _ int, dot *Node) *Node {
	return b.MatMul(n.Args[0], dot)
}

func (SparseMul) adjoint(b *Builder, n *Node, _ int, bar *Node) *Node {
	a := n.Args[0]
	transpose := a.Op.(Leaf)
	if transpose.Offset == 0 {
		transpose.Offset = a.Shape[0].N + 1
	} else {
		transpose.Offset = 0
	}
	return b.MatMul(b.node(transpose, Shape{a.Shape[1], a.Shape[0]}, a.DType), bar)
}
