package ir

import (
	"errors"
	"slices"

	"github.com/curvopt/curvopt/kernels"
)

// ErrNotSquares reports a cost that has no residuals.
var ErrNotSquares = errors.New("the cost is not a sum of squares")

// term is an array of residuals r, which adds Σ weight·r² to the cost. Under a root or a logarithm,
// the weight is the cost's slope in that square.
type term struct {
	residual, weight *Node
	rows             Rows
}

// Squares is a cost seen as a sum of weighted squares.
type Squares struct {
	b      *Builder
	cost   *Node
	params []*Node
	active Set
	outer  Set // the nodes that may lie above the squares
	terms  []term
	// forward is set if all of J's columns are to come from products with it.
	forward bool
	sole    map[*Node]*Node // the one parameter that a node depends on

	// The rest of the cost is the penalties, in which each residual depends on one parameter, and
	// terms that have no curvature. slopes is the gradient of the latter.
	penalties []term
	slopes    map[*Node]*Node
}

// Squares finds the residuals of a cost. Between it and the squares there may be linear operations,
// and roots or logarithms as in a norm or a robust loss.
func (b *Builder) Squares(cost *Node, params []*Node) (*Squares, error) {
	s := &Squares{b: b, cost: cost, params: params, active: Active(cost, params), slopes: map[*Node]*Node{}}
	outer, ok := s.outerPart()
	if !ok {
		return nil, ErrNotSquares
	}
	s.outer = outer
	bars := map[*Node]*Node{cost: b.Const(1, cost.Shape)}
	b.pullBack("gradient", cost, bars, outer, s.active)
	for _, n := range Needed(cost) {
		if r := s.rootOf(n); r != nil && bars[n] != nil {
			s.add(r, s.weightOf(n, r, bars[n]))
		} else if len(n.Args) == 0 && bars[n] != nil {
			s.slopes[n] = bars[n]
		}
	}
	if len(s.terms) == 0 {
		s.terms, s.penalties = s.penalties, nil
	}
	if len(s.terms) == 0 {
		return nil, ErrNotSquares
	}
	s.arrange()
	return s, nil
}

// outerPart returns the nodes that may lie above the squares, and whether the cost is one of them
// or a square itself.
func (s *Squares) outerPart() (outer Set, ok bool) {
	// Every path down from a pure node ends in a square. One from an affine node may also end in a
	// parameter.
	outer, pure, affine := Set{}, Set{}, Set{}
	for _, n := range Needed(s.cost) {
		all := func(set Set) bool {
			return !slices.ContainsFunc(n.Args, func(a *Node) bool { return s.active[a] && !set[a] })
		}
		switch f := n.Op.form(n, s.active); {
		case !s.active[n]:
		case len(n.Args) == 0:
			affine[n] = true
		case s.rootOf(n) != nil:
			pure[n], affine[n] = true, true
		case isLinear(n, s.active) && all(affine), (f == concave || f == root) && all(pure):
			outer[n], pure[n], affine[n] = true, all(pure), true
		}
	}
	return outer, affine[s.cost]
}

// rootOf returns r if n is r⊙r or rᵀr, where each factor may also be scaled by constants.
func (s *Squares) rootOf(n *Node) *Node {
	isProduct := n.Op == Elementwise{kernels.Mul} || n.Op == MatMul{} && n.Shape.Size() == 1
	if !isProduct || !s.active[n.Args[0]] || !s.active[n.Args[1]] {
		return nil
	}
	for x := n.Args[0]; x != nil; x = s.unscaled(x) {
		for y := n.Args[1]; y != nil; y = s.unscaled(y) {
			if x == y {
				return x
			}
		}
	}
	return nil
}

// unscaled returns the argument that n is an elementwise multiple of, or nil.
func (s *Squares) unscaled(n *Node) *Node {
	switch op := n.Op.(type) {
	case reshape:
		return n.Args[0]
	case permute:
		if n.Shape.Size() == slices.Max(n.Shape.Ints()) {
			return n.Args[0]
		}
	case Elementwise:
		if slices.Contains([]kernels.Op{kernels.Load, kernels.Neg, kernels.Mul, kernels.Div}, op.Op) && isLinear(n, s.active) {
			return n.Args[slices.IndexFunc(n.Args, func(a *Node) bool { return s.active[a] })]
		}
	}
	return nil
}

// weightOf returns the cost's slope in r², given its slope bar in the product n.
func (s *Squares) weightOf(n, r, bar *Node) *Node {
	b := s.b
	b.Origin = n.Origin
	scales := b.pushForward("gradient", n.Args, []*Node{r}, []*Node{b.Const(1, r.Shape)})
	b.Origin = n.Origin
	if bar.Shape.Size() == 1 {
		bar = b.Broadcast(b.Reshape(bar, nil), r.Shape)
	}
	return b.Mul(b.Reshape(bar, r.Shape), b.Mul(b.Reshape(scales[n.Args[0]], r.Shape), b.Reshape(scales[n.Args[1]], r.Shape)))
}

func (s *Squares) add(r, weight *Node) {
	c, joined := r.Op.(Concat)
	switch {
	case !s.active[r]:
	case joined:
		for i, part := range r.Args {
			s.add(part, c.adjoint(s.b, r, i, weight))
		}
	case s.penalised(r) != nil:
		s.penalties = append(s.penalties, term{residual: r, weight: weight})
	default:
		s.terms = append(s.terms, term{residual: r, weight: weight})
	}
}

// penalised returns the array of parameters that r is an elementwise function of, or nil.
func (s *Squares) penalised(r *Node) *Node {
	if s.sole == nil {
		s.findSole()
	}
	each := Rows{Outer: 1, Count: r.Shape.Size(), Inner: 1}
	if p := s.sole[r]; p == nil || each.Count == 1 || p.Shape.Size() != each.Count {
		return nil
	}
	a := align(r, each, s.active, func(edge, Rows) bool { return false })
	if a.rows[s.sole[r]] != each {
		return nil
	}
	return s.sole[r]
}

func (s *Squares) findSole() {
	s.sole = map[*Node]*Node{}
	for _, p := range s.params {
		s.sole[p] = p
	}
	for _, n := range Needed(s.cost) {
		first := true
		for i, a := range n.Args {
			if !s.active[a] || !n.Op.varies(i) {
				continue
			}
			if first {
				s.sole[n], first = s.sole[a], false
			} else if s.sole[n] != s.sole[a] {
				s.sole[n] = nil
			}
		}
	}
}
