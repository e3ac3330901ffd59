package ir

// Op is an operation. Its methods are all that the compiler knows of it, and none has a default, so an
// operation that leaves one out does not compile.
type Op interface {
	// varies reports whether the result has a derivative in argument i.
	varies(i int) bool
	// tangent returns the change in n when argument i changes by dot.
	tangent(b *Builder, n *Node, i int, dot *Node) *Node
	// adjoint is the transpose of tangent, applied to bar.
	adjoint(b *Builder, n *Node, i int, bar *Node) *Node

	// form returns what kind of function n is of those arguments that are in varying.
	form(n *Node, varying Set) form
	role(n *Node) role
	// rows returns where the rows of n lie in argument i. ok is false unless each row of n depends on
	// its own row of that argument, and on no other.
	rows(n *Node, i int, at Rows) (_ Rows, ok bool)

	// Accept calls the visitor's method for the operation.
	Accept(v Visitor)
}

// Visitor has a method for each operation that takes a kernel. A new one therefore does not compile until
// package plan can run it.
type Visitor interface {
	Elementwise(Elementwise)
	Host(Host)
	Normal(Normal)
	MatMul(MatMul)
	SparseMul(SparseMul)
	Conv(Conv)
	ConvFilter(ConvFilter)
	Choose(Choose)
	Pool(Pool)
	Reduce(Reduce)
	Threshold(Threshold)
	Take(Take)
	Put(Put)
	Concat(Concat)
	Attention(Attention)
}

// form decides where a loss ends and a model begins, and whether a cost can be summed over chunks.
type form int

const (
	general form = iota
	affine
	kinked // affine in pieces
	convex
	// A logarithm or a fractional power is concave. Losses take its negative, which is convex.
	concave
	// A square root is concave too, but losses use it to make a norm of a sum of squares.
	root
)

// isLinear reports whether n has no curvature in the arguments that vary.
func isLinear(n *Node, varying Set) bool {
	f := n.Op.form(n, varying)
	return f == affine || f == kinked
}

// productForm is the form of an operation that is linear in each of two arguments.
func productForm(n *Node, varying Set) form {
	if varying[n.Args[0]] && varying[n.Args[1]] {
		return general
	}
	return affine
}

// role is how an operation treats weights that reach it.
type role int

const (
	computes role = iota
	// It only holds elements of its one argument.
	rearranges
	// It sums the products of its two arguments' elements, as a layer does.
	contracts
)

// fixed is embedded by operations that have no derivative.
type fixed struct{}

func (fixed) varies(int) bool                           { return false }
func (fixed) tangent(*Builder, *Node, int, *Node) *Node { return nil }
func (fixed) adjoint(*Builder, *Node, int, *Node) *Node { return nil }

// source is embedded by operations that have no arguments.
type source struct{ fixed }

func (source) form(*Node, Set) form               { return affine }
func (source) role(*Node) role                    { return computes }
func (source) rows(*Node, int, Rows) (Rows, bool) { return Rows{}, false }
func (source) Accept(Visitor)                     {}
