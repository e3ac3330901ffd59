package ir

import (
	"iter"
	"slices"
)

// Set is a set of nodes.
type Set = map[*Node]bool

// Active returns the nodes through which root has a derivative in params.
func Active(root *Node, params []*Node) Set {
	nodes := Needed(root)
	varying := Set{}
	for _, p := range params {
		varying[p] = true
	}
	for _, n := range nodes {
		for i, arg := range n.Args {
			varying[n] = varying[n] || varying[arg] && n.Op.varies(i)
		}
	}
	active := Set{root: varying[root]}
	for _, n := range slices.Backward(nodes) {
		for i, arg := range n.Args {
			active[arg] = active[arg] || active[n] && varying[arg] && n.Op.varies(i)
		}
	}
	return active
}

// Gradient returns the derivative of cost, a single number, in each of params.
func (b *Builder) Gradient(cost *Node, params []*Node) []*Node {
	active := Active(cost, params)
	bars := map[*Node]*Node{cost: b.Const(1, cost.Shape)}
	b.pullBack("gradient", cost, bars, active, active)
	return b.orZeros(bars, params)
}

// HessianProduct returns the Hessian of cost in params, times directions.
func (b *Builder) HessianProduct(cost *Node, params, directions []*Node) []*Node {
	gradient := b.Gradient(cost, params)
	return b.orZeros(b.pushForward("curvature", gradient, params, directions), gradient)
}

// pullBack completes bars, which maps nodes under root to their adjoints, by
// applying the adjoint rules of the nodes in through to their active arguments.
func (b *Builder) pullBack(part string, root *Node, bars map[*Node]*Node, through, active Set) {
	for _, n := range slices.Backward(Needed(root)) {
		if bars[n] == nil || !through[n] {
			continue
		}
		b.Origin, b.Origin.Part = n.Origin, part
		for i, arg := range slices.Backward(n.Args) {
			if active[arg] && n.Op.varies(i) {
				bars[arg] = b.Add(bars[arg], n.Op.adjoint(b, n, i, bars[n]))
			}
		}
	}
}

// pushForward returns the tangents of the nodes under roots when params move
// along directions. A node that does not move has none.
func (b *Builder) pushForward(part string, roots, params, directions []*Node) map[*Node]*Node {
	dots := map[*Node]*Node{}
	first := len(b.nodes)
	for i, p := range params {
		dots[p], first = directions[i], min(first, p.ID)
	}
	// No node before the first that moves can depend on it.
	later := func(n *Node) []*Node {
		if n.ID <= first {
			return nil
		}
		return n.Args
	}
	for _, n := range reached(roots, later) {
		b.Origin, b.Origin.Part = n.Origin, part
		if c, ok := n.Op.(Concat); ok && slices.ContainsFunc(n.Args, func(a *Node) bool { return dots[a] != nil }) {
			dots[n] = b.Concat(c.Axis, b.orZeros(dots, n.Args)...)
			continue
		}
		for i, arg := range termOrder(n, dots) {
			if dots[arg] != nil && n.Op.varies(i) {
				dots[n] = b.Add(dots[n], n.Op.tangent(b, n, i, dots[arg]))
			}
		}
	}
	return dots
}

// termOrder returns n's arguments in the order of its tangent's terms. Of a product's two, the one
// whose tangent is ready later comes last and adds the other, which can then run early on a GPU.
func termOrder(n *Node, dots map[*Node]*Node) iter.Seq2[int, *Node] {
	if n.Op.role(n) == contracts {
		first, second := dots[n.Args[0]], dots[n.Args[1]]
		if first != nil && second != nil && first.ID > second.ID {
			return slices.Backward(n.Args)
		}
	}
	return slices.All(n.Args)
}

func (b *Builder) orZeros(derivatives map[*Node]*Node, of []*Node) []*Node {
	out := make([]*Node, len(of))
	for i, n := range of {
		out[i] = derivatives[n]
		if out[i] == nil {
			out[i] = b.Const(0, n.Shape)
		}
	}
	return out
}
