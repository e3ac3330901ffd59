package ir

import (
	"slices"

	"github.com/curvopt/curvopt/kernels"
)

// The residuals are scaled by √(2·|weight|), so that JᵀJ is the Gauss-Newton matrix. They lie term
// after term. Within a term, those that belong to one column of its rows lie together.

func (s *Squares) scale(t term) *Node {
	b := s.b
	b.Origin = t.residual.Origin
	return b.Apply(kernels.Sqrt, b.With(kernels.Mul, b.Apply(kernels.Abs, t.weight), 2))
}

func (s *Squares) arranged(t term, x *Node) *Node {
	r := t.rows
	return s.b.Permute(s.b.Reshape(x, Shape{{N: r.Outer}, {N: r.Count}, {N: r.Inner}}), 0, 2, 1)
}

// Len returns the number of residuals.
func (s *Squares) Len() (n int) {
	for _, t := range s.terms {
		n += t.residual.Shape.Size()
	}
	return n
}

// Residuals returns them without their scales.
func (s *Squares) Residuals() (all []*Node) {
	for _, t := range s.terms {
		s.b.Origin = t.residual.Origin
		all = append(all, s.arranged(t, t.residual))
	}
	return all
}

// Scales returns what to multiply those by, so that Jᵀ times the result is their terms' gradient.
func (s *Squares) Scales() (all []*Node) {
	for _, t := range s.terms {
		all = append(all, s.arranged(t, s.b.Mul(s.scale(t), s.b.Apply(kernels.Sign, t.weight))))
	}
	return all
}

// Times returns J·directions.
func (s *Squares) Times(directions []*Node) (all []*Node) {
	var roots []*Node
	for _, t := range s.terms {
		roots = append(roots, t.residual)
	}
	for i, dot := range s.b.orZeros(s.b.pushForward("curvature", roots, s.params, directions), roots) {
		all = append(all, s.arranged(s.terms[i], s.b.Mul(s.scale(s.terms[i]), dot)))
	}
	return all
}

// TransposeTimes returns Jᵀ·y, for the float64 vector y in a slot.
func (s *Squares) TransposeTimes(slot int) []*Node {
	b, bars, offset := s.b, map[*Node]*Node{}, 0
	for _, t := range s.terms {
		r := t.rows
		b.Origin.Precision = kernels.Float64
		y := b.Leaf(slot, offset, Shape{{N: r.Outer}, {N: r.Inner}, {N: r.Count}})
		scale := s.scale(t)
		bars[t.residual] = b.Add(bars[t.residual], b.Mul(scale, b.Reshape(b.Permute(y, 0, 2, 1), t.residual.Shape)))
		offset += y.Shape.Size()
	}
	b.pullBack("gradient", s.cost, bars, s.active, s.active)
	return b.orZeros(bars, s.params)
}

// Rest returns the gradient of all that is not among the residuals, and its Gauss-Newton matrix,
// which is diagonal. Both are nil if the residuals are the whole cost.
func (s *Squares) Rest() (gradient, diagonal []*Node) {
	if len(s.penalties)+len(s.slopes) == 0 {
		return nil, nil
	}
	b, bars, curvatures := s.b, map[*Node]*Node{}, map[*Node]*Node{}
	for p, slope := range s.slopes {
		bars[p] = slope
	}
	for _, t := range s.penalties {
		r, p := t.residual, s.penalised(t.residual)
		b.Origin = p.Origin
		dots := b.pushForward("curvature", []*Node{r}, []*Node{p}, []*Node{b.Const(1, p.Shape)})
		root := b.Mul(s.scale(t), dots[r])
		curvatures[p] = b.Add(curvatures[p], b.Reshape(b.Mul(root, root), p.Shape))
		bars[r] = b.Add(bars[r], b.Mul(b.With(kernels.Mul, t.weight, 2), r))
	}
	b.pullBack("gradient", s.cost, bars, s.active, s.active)
	return b.orZeros(bars, s.params), b.orZeros(curvatures, s.params)
}

// Segment is the part of J that one backward pass gives: a column of one term's rows.
type Segment struct {
	Rows  int
	Batch bool // the term has a residual for each row of the marked batch
	// Products has, for each parameter, terms whose sum is its part of Jᵀ.
	Products [][]Product
}

// Product stands for Σₜ A[t, i, row]·B[t, j, row], the derivative of each row in element (i, j) of
// a parameter. If A is nil, B has the shape 1 × elements × rows and is the derivative itself.
type Product struct{ A, B *Node }

// Segments returns J in its factors. It leaves out the parameters whose rows no pass can keep
// apart, and marks them in byColumns: their columns must come from Times.
func (s *Squares) Segments() (segments []Segment, byColumns []bool) {
	byColumns = make([]bool, len(s.params))
	if s.forward {
		for _, t := range s.terms {
			segments = append(segments, Segment{Rows: t.rows.Count, Batch: t.residual.Shape.RowAxis() >= 0, Products: make([][]Product, len(s.params))})
		}
		return segments, slices.Repeat([]bool{true}, len(s.params))
	}
	for _, t := range s.terms {
		a := s.alignRows(t.residual, t.rows)
		for i, p := range s.params {
			byColumns[i] = byColumns[i] || a.tangled[p]
		}
		for column := range t.rows.Outer * t.rows.Inner {
			segments = append(segments, s.segment(t, a, column))
		}
	}
	for i := range s.params {
		byColumns[i] = byColumns[i] || !splitAlike(segments, i)
	}
	return segments, byColumns
}

// splitAlike reports whether all the products of a parameter take it as a matrix of one shape, and
// no segment has both kinds of term.
func splitAlike(segments []Segment, param int) bool {
	height := 0
	for _, s := range segments {
		for _, p := range s.Products[param] {
			switch {
			case p.A == nil && len(s.Products[param]) == 1:
			case p.A == nil, height != 0 && p.A.Shape[1].N != height:
				return false
			default:
				height = p.A.Shape[1].N
			}
		}
	}
	return true
}

// mostOverlap is how many times the terms' backward passes may cover the graph.
const mostOverlap = 16

// arrange chooses the terms' rows. Each term takes backward passes of its own, so those of an unrolled recurrence would
// grow as the square of its length. A pass for each parameter then takes their place.
func (s *Squares) arrange() {
	elements, left := 0, mostOverlap*len(Needed(s.cost))
	for _, p := range s.params {
		elements += p.Shape.Size()
	}
	s.forward = len(s.terms) > elements
	for i := 0; i < len(s.terms) && !s.forward; i++ {
		left -= len(Needed(s.terms[i].residual))
		s.forward = left < 0
	}
	for i, t := range s.terms {
		if s.terms[i].rows = (Rows{Outer: 1, Count: t.residual.Shape.Size(), Inner: 1}); !s.forward {
			s.terms[i].rows = s.chooseRows(t.residual)
		}
	}
}

// mostColumns bounds the backward passes for one term.
const mostColumns = 256

// chooseRows returns the way to see r as rows that takes the fewest passes.
func (s *Squares) chooseRows(r *Node) (best Rows) {
	size := r.Shape.Size()
	candidates := []Rows{{Outer: 1, Count: size, Inner: 1}, {Outer: 1, Count: 1, Inner: size}}
	for axis := range r.Shape {
		candidates = append(candidates, RowsOn(r.Shape, axis))
	}
	fewest := 0
	for _, rows := range candidates {
		passes := size / rows.Count
		if passes > mostColumns {
			continue
		}
		a := s.alignRows(r, rows)
		for _, p := range s.params {
			if a.tangled[p] {
				passes += p.Shape.Size()
			}
		}
		if fewest == 0 || passes < fewest {
			best, fewest = rows, passes
		}
	}
	return best
}

// alignRows accepts parameters that all rows multiply by, or that are repeated for all rows.
func (s *Squares) alignRows(r *Node, rows Rows) alignment {
	if rows.Count == 1 {
		return alignment{} // the gradient of a single row is an ordinary one
	}
	a := align(r, rows, s.active, func(e edge, at Rows) bool {
		arg := e.n.Args[e.i]
		leaf, _ := Layout(arg)
		switch _, repeats := e.n.Op.(broadcast); {
		case !slices.Contains(s.params, leaf) || at.axisIn(e.n.Shape) < 0:
			return false
		case repeats:
			return IsDense(arg)
		}
		return e.n.Op == MatMul{} && len(arg.Shape) == 2
	})
	for _, p := range s.params {
		a.tangled[p] = a.tangled[p] || a.rows[p].Count > 0
	}
	return a
}
