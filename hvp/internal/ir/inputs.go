package ir

import (
	"slices"

	"github.com/curvopt/curvopt/kernels"
)

// InputSquares returns, for each element of each parameter, the mean square of what it multiplies under
// root, as hvp's method of that name describes. A packed matrix must be bound to its squares.
func (b *Builder) InputSquares(root *Node, params []*Node) []*Node {
	active := Active(root, params)
	computed, owners := dependents(root, params)
	uses, fed, biases := map[*Node][]edge{}, Set{}, Set{}
	sums := Set{} // the products with data, and the sums that have one as a term
	for _, n := range Needed(root) {
		adds := n.Op == Elementwise{kernels.Add}
		for i, arg := range n.Args {
			switch param := owners[arg]; {
			case !active[n]:
			case param == nil:
				sums[n] = sums[n] || sums[arg] && (adds || n.Op.role(n) == rearranges)
			case adds:
				biases[param] = biases[param] || sums[n.Args[1-i]]
			case multiplies(n, i, computed, owners):
				uses[param], sums[n] = append(uses[param], edge{n: n, i: i}), hasData(n.Args[1-i], computed)
				fed[param] = fed[param] || sums[n]
			}
		}
	}
	bars, through := map[*Node]*Node{}, Set{}
	for n := range owners {
		through[n] = true
	}
	for _, param := range params {
		b.Origin = param.Origin
		if !fed[param] {
			uses[param] = nil
		}
		if biases[param] && !fed[param] {
			bars[param] = b.Const(1, param.Shape)
		}
		for _, e := range uses[param] {
			b.Origin = e.n.Origin
			weights, product := e.n.Args[e.i], *e.n
			product.Args = slices.Clone(e.n.Args)
			product.Args[1-e.i] = b.squares(e.n.Args[1-e.i], computed)
			mean := b.Const(1/float64(len(uses[param])*termsOf(e)), e.n.Shape)
			bars[weights] = b.Add(bars[weights], e.n.Op.adjoint(b, &product, e.i, mean))
		}
	}
	b.pullBack("gradient", root, bars, through, through)
	return b.orZeros(bars, params)
}

// dependents returns the nodes that depend on params in any way. owners maps those that only rearrange
// one parameter's elements to that parameter.
func dependents(root *Node, params []*Node) (computed Set, owners map[*Node]*Node) {
	computed, owners = Set{}, map[*Node]*Node{}
	for _, p := range params {
		computed[p], owners[p] = true, p
	}
	for _, n := range Needed(root) {
		computed[n] = computed[n] || slices.ContainsFunc(n.Args, func(arg *Node) bool { return computed[arg] })
		if n.Op.role(n) == rearranges && owners[n.Args[0]] != nil {
			owners[n] = owners[n.Args[0]]
		}
	}
	return computed, owners
}

// multiplies reports whether n applies its argument i to an input, as a layer does. A product of
// weights with weights or with a constant is none, since penalties are written so.
func multiplies(n *Node, i int, computed Set, owners map[*Node]*Node) bool {
	if n.Op.role(n) == contracts {
		return owners[n.Args[1-i]] == nil
	}
	return n.Op == Elementwise{kernels.Mul} && hasData(n.Args[1-i], computed)
}

// hasData reports whether some elements of x depend on the inputs and on no parameter.
func hasData(x *Node, computed Set) bool {
	if _, joined := x.Op.(Concat); joined {
		return slices.ContainsFunc(x.Args, func(part *Node) bool { return hasData(part, computed) })
	}
	_, constant := x.Op.(Const)
	return !computed[x] && !constant
}

// squares returns those of x's data, and 1 for its other elements.
func (b *Builder) squares(x *Node, computed Set) *Node {
	switch c, joined := x.Op.(Concat); {
	case IsPacked(x):
		return x
	case !computed[x]:
		return b.Mul(x, x)
	case joined:
		var parts []*Node
		for _, part := range x.Args {
			parts = append(parts, b.squares(part, computed))
		}
		return b.Concat(c.Axis, parts...)
	}
	return b.Const(1, x.Shape)
}

// termsOf returns how many inputs one weight meets in a product.
func termsOf(e edge) int {
	shape, weights := e.n.Shape, e.n.Args[e.i]
	if _, elementwise := e.n.Op.(Elementwise); elementwise {
		base, _ := Layout(weights)
		return max(1, shape.Size()/base.Shape.Size())
	}
	if _, images := e.n.Op.(Conv); images {
		return shape[:3].Size()
	}
	return shape[len(shape)-1-e.i].N
}
