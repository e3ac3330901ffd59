package ir

import "slices"

// InputSquares returns, for each element of each parameter, the mean square of what it multiplies under
// root, as hvp's method of that name describes. A packed matrix must be bound to its squares.
func (b *Builder) InputSquares(root *Node, params []*Node) []*Node {
	computed, owners := dependents(root, params)
	uses := findUses(root, params, computed, owners)
	bars, through := map[*Node]*Node{}, Set{}
	for n := range owners {
		through[n] = true
	}
	for i, use := range uses {
		if b.Origin = params[i].Origin; !use.Data {
			if use.shiftsData {
				bars[params[i]] = b.Const(1, params[i].Shape)
			}
			continue
		}
		for _, e := range use.products {
			b.Origin = e.n.Origin
			weights, product := e.n.Args[e.i], *e.n
			product.Args = slices.Clone(e.n.Args)
			product.Args[1-e.i] = b.squares(e.n.Args[1-e.i], computed)
			mean := b.Const(1/float64(len(use.products)*termsOf(e)), e.n.Shape)
			bars[weights] = b.Add(bars[weights], e.n.Op.adjoint(b, &product, e.i, mean))
		}
	}
	b.pullBack("gradient", root, bars, through, through)
	return b.orZeros(bars, params)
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
