package front

import (
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/kernels"
)

// A norm is the root of a sum of powers. The root's slope is infinite where the sum is 0, so
// the chain rule would give NaN there, at the very point where many weights start.

// isNorm recognises gorgonia's Norm, and the root of a mean square.
func isNorm(n *G.Node) bool {
	if exponent, ok := constantExponent(n); gorgon.Symbol(n) != "sqrt" && (!ok || exponent <= 0 || exponent >= 1) {
		return false
	}
	terms := gorgon.Children(n)[0]
	if gorgon.Symbol(terms) == "÷" { // a mean
		terms = gorgon.Children(terms)[0]
	}
	if gorgon.Symbol(terms) != "sumOp" {
		return false
	}
	terms = gorgon.Children(terms)[0]
	exponent, ok := constantExponent(terms)
	return squared(terms) != nil || ok && exponent > 1
}

func constantExponent(n *G.Node) (float64, bool) {
	if gorgon.Symbol(n) != "^" || gorgon.Symbol(gorgon.Children(n)[1]) != "constantScalar" {
		return 0, false
	}
	return number(gorgon.Children(n)[1].Value())
}

// squared returns the node that n is the square of, or nil.
func squared(n *G.Node) *G.Node {
	exponent, _ := constantExponent(n)
	if kind := gorgon.Symbol(n); kind == "square" || exponent == 2 || kind == "⊙" && gorgon.Children(n)[0] == gorgon.Children(n)[1] {
		return gorgon.Children(n)[0]
	}
	return nil
}

// aroundNorms returns the rule for a norm or its square, given the op's usual one.
func (s site) aroundNorms(usual rule) rule {
	if base := squared(s.source); base != nil && gorgon.Symbol(base) == "sqrt" && isNorm(base) {
		// This is smooth, and has its right curvature at 0 only without the root.
		return func(l *Lowered, _ []*ir.Node) *ir.Node { return l.operand(0, 0) }
	}
	if usual == nil || !isNorm(s.source) {
		return usual
	}
	// At its kink a norm gets the slope 0, as Abs does.
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		zero, other := l.With(kernels.Equal, args[0], 0), l.With(kernels.NotEqual, args[0], 0)
		args[0] = l.Add(args[0], zero)
		root := usual(l, args)
		return l.Mul(root, l.Reshape(other, root.Shape))
	}
}
