package ir

import (
	"slices"

	"github.com/curvopt/curvopt/kernels"
)

// segment pulls one column of a term back. Each row's adjoints stay apart until they would be
// summed into a parameter's gradient, and the factors of that sum are returned in its place.
func (s *Squares) segment(t term, a alignment, column int) Segment {
	b, r := s.b, t.rows
	seed := s.scale(t)
	if columns := r.Outer * r.Inner; columns > 1 {
		unit := b.Put(b.Const(1, Shape{One}), Index{Start: column, Step: 1}, Dim{N: columns})
		unit = b.Reshape(unit, Shape{{N: r.Outer}, One, {N: r.Inner}})
		seed = b.Mul(seed, b.Reshape(b.Broadcast(unit, with(unit.Shape, 1, Dim{N: r.Count})), seed.Shape))
	}
	bars := map[*Node]*Node{t.residual: seed}
	b.pullBack("gradient", t.residual, bars, s.active, s.active)

	segment := Segment{Rows: r.Count, Batch: t.residual.Shape.RowAxis() >= 0, Products: make([][]Product, len(s.params))}
	for i, p := range s.params {
		b.Origin = p.Origin
		var uses []use
		for _, e := range a.shared {
			if leaf, _ := Layout(e.n.Args[e.i]); leaf == p && !a.tangled[p] {
				uses = b.merge(uses, b.useOf(e, a.rows[e.n], bars[e.n]))
			}
		}
		for _, u := range uses {
			segment.Products[i] = append(segment.Products[i], Product{A: b.rowsLast(u.a, u.picked), B: b.rowsLast(u.b, u.picked)})
		}
		if r.Count == 1 && bars[p] != nil {
			segment.Products[i] = []Product{{B: b.Reshape(bars[p], Shape{One, {N: p.Shape.Size()}, One})}}
		}
		segment.Products[i] = b.sumDerivatives(segment.Products[i])
	}
	return segment
}

// use is a Product whose factors have the axes (outer depth, row, inner depth, element).
type use struct{ a, b, picked *Node }

// useOf returns the factors for one use of a parameter. bar is the adjoint of the user.
func (b *Builder) useOf(e edge, rows Rows, bar *Node) use {
	shape, param := e.n.Shape, e.n.Args[e.i]
	axis := rows.axisIn(shape)
	parts := Shape{{N: rows.Outer / shape[:axis].Size()}, {N: rows.Count}, {N: rows.Inner / shape[axis+1:].Size()}}
	if _, repeats := e.n.Op.(broadcast); repeats {
		// The row's own axis stays, and all others that the parameter is repeated along are summed.
		repeated := slices.Concat(param.Shape[:axis], Shape{One, parts[1], One}, param.Shape[axis+1:])
		sum := b.Reshape(bar, slices.Concat(shape[:axis], parts, shape[axis+1:]))
		for i, d := range repeated {
			if d.N < sum.Shape[i].N {
				sum = b.Reduce(kernels.Add, sum, i)
			}
		}
		sum = b.Reshape(sum, Shape{repeated[:axis].Merged(), parts[1], param.Shape[axis+1:].Merged()})
		return use{b: b.Reshape(b.Permute(sum, 1, 0, 2), Shape{One, parts[1], One, {N: param.Shape.Size()}}), picked: rows.Picked}
	}

	left, right := e.n.Args[1-e.i], bar
	if e.i == 0 {
		left, right = b.Transpose(bar), b.Transpose(left)
	}
	if !IsDense(param) {
		left, right = right, left
	}
	split := func(x *Node) *Node { return b.Reshape(x, append(slices.Clone(parts), Dim{N: x.Shape[1].N})) }
	return use{a: split(left), b: split(right), picked: rows.Picked}
}

// merge adds a use to a list. Two that have a factor in common become one.
func (b *Builder) merge(uses []use, u use) []use {
	for i, other := range uses {
		switch {
		case u.a == nil || other.a == nil || u.picked != other.picked:
		case u.a == other.a:
			uses[i].b = b.Add(other.b, u.b)
			return uses
		case u.b == other.b:
			uses[i].a = b.Add(other.a, u.a)
			return uses
		}
	}
	return append(uses, u)
}

// rowsLast gives a use's factor the axes of a Product's.
func (b *Builder) rowsLast(x, picked *Node) *Node {
	if x == nil {
		return nil
	}
	if picked != nil {
		x = b.Take(x, Index{Axis: 1}, Dim{N: picked.Shape.Size()}, picked)
	}
	s := x.Shape
	return b.Reshape(b.Permute(x, 0, 2, 3, 1), Shape{{N: s[0].N * s[2].N}, s[3], s[1]})
}

// sumDerivatives joins the products that have no left factor.
func (b *Builder) sumDerivatives(products []Product) (joined []Product) {
	var sum *Node
	for _, p := range products {
		if p.A == nil {
			sum = b.Add(sum, p.B)
		} else {
			joined = append(joined, p)
		}
	}
	if sum != nil {
		joined = append(joined, Product{B: sum})
	}
	return joined
}
