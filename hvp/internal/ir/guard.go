package ir

import (
	"slices"

	"github.com/curvopt/curvopt/kernels"
)

// The chain rule can give 0·∞ where the cost and its derivative are both finite. This file finds the nodes at which
// that happens, and gives them rules that cost more. Other nodes keep the plain ones.

// guards is what [Builder.Guard] has found.
type guards struct {
	varying Set
	// careful has the nodes through which a value that is not finite can pass on its way to one that is.
	careful Set
	// zeros has, for a root or a power, the result of alwaysZero for its base.
	zeros map[*Node]*Node
}

// Guard must come before the derivatives of root in params.
func (b *Builder) Guard(root *Node, params []*Node) {
	defer func(origin Origin) { b.Origin = origin }(b.Origin)
	b.guards = guards{varying: Active(root, params), careful: Set{}, zeros: map[*Node]*Node{}}
	nodes, wild, reaches := Needed(root), Set{}, Set{}
	for _, n := range nodes {
		if op, _ := n.Op.(Elementwise); (op.Op == kernels.Sqrt || op.Op == kernels.Pow) && b.varying[n] && b.varying[n.Args[0]] {
			b.Origin = n.Origin
			b.zeros[n] = b.alwaysZero(n.Args[0], 0)
		}
		if passesOn(n) {
			wild[n] = b.mayLeaveRange(n) || slices.ContainsFunc(n.Args, func(a *Node) bool { return wild[a] })
		}
	}
	for _, n := range slices.Backward(nodes) {
		for i, a := range n.Args {
			// What a gate shuts out may be anything, such as the root of a negative number.
			if passesOn(n) && (reaches[n] || b.selects[n] && i == 1) {
				reaches[a], b.careful[a] = true, true
			}
			if passesOn(n) && wild[a] && (b.careful[n] || absorbs(n, i)) {
				b.careful[n], b.careful[a] = true, true
			}
		}
	}
}

func passesOn(n *Node) bool {
	_, elementwise := n.Op.(Elementwise)
	_, view := n.Op.(View)
	return elementwise || view
}

// mayLeaveRange reports whether a node can be infinite at ordinary arguments, as a division by data that has zeros is.
func (b *Builder) mayLeaveRange(n *Node) bool {
	op, _ := n.Op.(Elementwise)
	if op.Op == kernels.Div {
		divisor, _ := Layout(n.Args[1])
		return !b.varying[n.Args[1]] && divisor.Shape.Size() > 1 && len(divisor.Args) == 0
	}
	return slices.Contains([]kernels.Op{kernels.Exp, kernels.Expm1, kernels.Log, kernels.Pow}, op.Op)
}

// absorbs reports whether a node can be finite when argument i is not.
func absorbs(n *Node, i int) bool {
	op, _ := n.Op.(Elementwise)
	return op.Op == kernels.Div && i == 1 ||
		slices.Contains([]kernels.Op{kernels.Exp, kernels.Expm1, kernels.Pow, kernels.Tanh, kernels.Sigmoid, kernels.Softplus, kernels.Erf}, op.Op)
}

// Select returns x where the condition is not 0, and otherwise y. The other has no effect, even if it is not finite.
func (b *Builder) Select(condition, x, y *Node) *Node {
	terms := []*Node{b.Apply(kernels.Gate, b.With(kernels.NotEqual, condition, 0), x), b.Apply(kernels.Gate, b.With(kernels.Equal, condition, 0), y)}
	b.selects[terms[0]], b.selects[terms[1]] = true, true
	return b.Add(terms[0], terms[1])
}

// carefulTangent is t times the rule's slope, in which a zero wins over what is not finite.
func (b *Builder) carefulTangent(rule func(*Builder, change) *Node, c change) *Node {
	first, t := len(b.nodes), c.t
	c.t = b.Const(1, t.Shape)
	slope := rule(b, c)
	if _, constant := slope.Op.(Const); constant {
		return b.Mul(t, slope)
	}
	product := b.Mul(t, slope)
	finite := b.With(kernels.Equal, b.Sub(product, product), 0)
	kept := b.Apply(kernels.Max, finite, b.Mul(b.With(kernels.NotEqual, t, 0), b.With(kernels.NotEqual, slope, 0)))
	result := b.Mul(b.Apply(kernels.Gate, kept, t), b.Apply(kernels.Gate, kept, slope))
	for _, n := range b.nodes[first:] { // for the next derivative
		b.careful[n] = true
	}
	return result
}

// alwaysZero returns 1 where x is 0 whatever the parameters are, since a factor that is data is 0. It returns nil if x has
// no such factor.
func (b *Builder) alwaysZero(x *Node, depth int) *Node {
	const deepest = 8 // so that a long recurrence takes linear time
	if _, constant := x.Op.(Const); constant || depth > deepest {
		return nil
	}
	if !b.varying[x] {
		return b.With(kernels.Equal, x, 0)
	}
	switch op := x.Op.(type) {
	case reshape:
		if zero := b.alwaysZero(x.Args[0], depth+1); zero != nil {
			return b.Reshape(zero, x.Shape)
		}
	case Elementwise:
		switch op.Op {
		case kernels.Load, kernels.Neg, kernels.Abs, kernels.Div:
			return b.alwaysZero(x.Args[0], depth+1)
		case kernels.Mul:
			first := b.alwaysZero(x.Args[0], depth+1)
			if x.Args[0] == x.Args[1] {
				return first
			}
			second := b.alwaysZero(x.Args[1], depth+1)
			if first == nil || second == nil {
				return b.Add(first, second)
			}
			return b.Apply(kernels.Max, first, second)
		default:
		}
	}
	return nil
}

// awayFromZero returns the rule of a root or a power, whose slope at 0 is not finite. Where the base is always 0
// the result never changes, so the usual rule is applied at 1 and its tangent is shut out.
func awayFromZero(usual func(*Builder, change) *Node, zero *Node) func(*Builder, change) *Node {
	return func(b *Builder, c change) *Node {
		c.x = b.Add(c.x, zero)
		c.n = b.Apply(c.n.Op.(Elementwise).Op, append([]*Node{c.x}, c.n.Args[1:]...)...)
		return b.Apply(kernels.Gate, b.oneLess(zero), usual(b, c))
	}
}
