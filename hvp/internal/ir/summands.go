package ir

import (
	"errors"
	"slices"

	"github.com/curvopt/curvopt/kernels"
)

// Summands sees a cost as a sum of observations' losses. The result has those as its residuals, weighted so that a row of J is
// the gradient of one's share of the cost. Penalties are left out.
func (b *Builder) Summands(cost *Node, params []*Node) (*Squares, error) {
	s := &Squares{b: b, cost: cost, params: params, active: Active(cost, params)}
	outer := Set{}
	for _, n := range Needed(cost) {
		outer[n] = s.active[n] && len(n.Args) > 0 && n.Op.form(n, s.active) == affine && s.addsUp(n)
	}
	bars := map[*Node]*Node{cost: b.Const(1, cost.Shape)}
	b.pullBack("gradient", cost, bars, outer, s.active)
	var arrays, numbers []term
	for _, n := range Needed(cost) {
		if bars[n] == nil || outer[n] || s.penalised(n) != nil {
			continue
		}
		t := term{residual: n, weight: b.With(kernels.Mul, b.Mul(bars[n], bars[n]), 0.5)}
		if n.Shape.Size() > 1 {
			arrays = append(arrays, t)
		} else {
			numbers = append(numbers, t)
		}
	}
	if s.terms = arrays; len(arrays) == 0 {
		s.terms = numbers
	} else if slices.ContainsFunc(numbers, func(t term) bool { return s.rootOf(t.residual) == nil }) {
		return nil, errors.New("the cost has a term that is neither a sum over observations nor a penalty: put each observation's whole loss inside one sum")
	}
	for i, t := range s.terms {
		if len(arrays) > 0 && slices.ContainsFunc(arrays[:i], func(u term) bool { return u.residual.Shape.Size() == t.residual.Shape.Size() }) {
			return nil, errors.New("the cost has two sums of one length, which may or may not be over the same observations: join them in one sum")
		}
	}
	if len(s.terms) == 0 {
		return nil, errors.New("the cost is not a sum over observations")
	}
	s.arrange()
	return s, nil
}

// addsUp reports whether a linear node is a single number that is made of others, or of all of one array.
func (s *Squares) addsUp(n *Node) bool {
	_, product := n.Op.(MatMul)
	return n.Shape.Size() == 1 && (!product || n.Args[0].Shape.Size() == n.Args[1].Shape.Size())
}

// Plain reports whether the cost is least squares: sums of squares with fixed weights, or a root or a logarithm of whole
// sums. robust reports whether it is instead a sum of some function of each square.
func (s *Squares) Plain() (plain, robust bool) {
	count := map[*Node]int{} // of the squares in each element, up to 2
	for _, n := range Needed(s.cost) {
		if s.rootOf(n) != nil {
			count[n] = min(2, n.Args[0].Shape.Size()/n.Shape.Size())
			continue
		}
		for _, a := range n.Args {
			count[n] = min(2, count[n]+count[a]*max(1, a.Shape.Size()/n.Shape.Size()))
		}
		if s.outer[n] && n.Op.form(n, s.active) != affine && (n.Shape.Size() > 1 || count[n] < 2) {
			robust = true
		}
	}
	return !robust && len(s.slopes) == 0, robust && len(s.slopes) == 0
}
