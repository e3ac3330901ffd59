package ir

// Function returns a user's function of one number, and its first and second
// derivatives.
type Function func(x float64) (value, slope, curvature float64)

// Host applies a derivative of F, of order 0 to 2, to each element, on the host.
type Host struct {
	F     *Function
	Order int
}

func (Host) varies(int) bool                           { return true }
func (Host) form(*Node, Set) form                      { return general }
func (Host) role(*Node) role                           { return computes }
func (Host) rows(_ *Node, _ int, at Rows) (Rows, bool) { return at, true }
func (h Host) Accept(v Visitor)                        { v.Host(h) }

// Host returns f of each element of x.
func (b *Builder) Host(f *Function, x *Node) *Node { return b.host(Host{F: f}, x) }

func (b *Builder) host(h Host, x *Node) *Node {
	return b.node(h, x.Shape, b.precision(x.Shape), b.Dense(x, x.DType))
}

func (h Host) tangent(b *Builder, n *Node, _ int, t *Node) *Node {
	if h.Order == 2 {
		b.Fail("needs a third derivative, and a function from RegisterElementwise has only two: use Register")
	}
	h.Order++
	return b.Mul(t, b.host(h, n.Args[0]))
}

func (h Host) adjoint(b *Builder, n *Node, i int, bar *Node) *Node { return h.tangent(b, n, i, bar) }
