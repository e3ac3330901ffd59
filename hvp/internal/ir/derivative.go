package ir

// variable is its argument under a name of its own. No simplification looks through it, so it is on
// every path from the argument that the user's graph has.
type variable struct {
	view
	name int
}

// Variable returns x as something that [Builder.Derivative] can differentiate in.
func (b *Builder) Variable(x *Node) *Node {
	return b.node(variable{name: len(b.nodes)}, x.Shape, x.DType, b.Dense(x, x.DType))
}

func (variable) Strides(_ *Node, arg []int) []int                    { return arg }
func (variable) role(*Node) role                                     { return rearranges }
func (variable) rows(_ *Node, _ int, at Rows) (Rows, bool)           { return at, true }
func (variable) tangent(_ *Builder, _ *Node, _ int, dot *Node) *Node { return dot }
func (variable) adjoint(_ *Builder, _ *Node, _ int, bar *Node) *Node { return bar }

// Derivative returns that of each row of u in one column of the same row of x. It is the tangent
// of u when the whole column moves at once. Equal nodes are shared, so several derivatives compute
// what they have in common only once.
func (b *Builder) Derivative(u, x *Node, column int) *Node {
	origin, rows := b.Origin, x.Shape[0]
	if active := Active(u, []*Node{x}); rows.N > 1 && active[x] {
		at := Rows{Outer: 1, Count: rows.N, Inner: u.Shape.Size() / rows.N}
		if align(u, at, active, func(edge, Rows) bool { return false }).rows[x] != RowsOn(x.Shape, 0) {
			b.Fail("is the derivative of rows that depend on other rows of x, as they do after BatchNorm or a mean over the rows")
		}
	}
	unit := b.Put(b.Const(1, Shape{One, One}), Index{Axis: 1, Start: column, Step: 1}, x.Shape[1:].Merged())
	direction := b.Reshape(b.Broadcast(unit, Shape{rows, unit.Shape[1]}), x.Shape)
	dots := b.pushForward("derivative", []*Node{u}, []*Node{x}, []*Node{direction})
	b.Origin = origin
	return b.orZeros(dots, []*Node{u})[0]
}
