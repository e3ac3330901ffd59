package gorgon

import (
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/layer"
)

// Averages reports whether a cost has a mean among its terms. One that has been multiplied by a constant over 2 is taken for a sum again.
func Averages(cost *G.Node) bool {
	seen := map[*G.Node]bool{}
	var averages func(n *G.Node) bool
	averages = func(n *G.Node) bool {
		if seen[n] || n.Op() == nil || n.Shape().TotalSize() > 1 {
			return false
		}
		seen[n] = true
		args := Children(n)
		switch _, mean := layer.Of(n).(layer.CrossEntropy); {
		case mean, Symbol(n) == "÷" && isCount(args[1]):
			return true
		case Symbol(n) == "⊙" && slices.ContainsFunc(args, isLarge):
			return false
		}
		return slices.ContainsFunc(args, averages)
	}
	return averages(cost)
}

// isCount reports whether n is the divisor that gorgonia's Mean makes.
func isCount(n *G.Node) bool {
	return n.Op() != nil && (Symbol(n) == "sizeOp" || Symbol(n) == "⊙" && isCount(Children(n)[0]) && isCount(Children(n)[1]))
}

func isLarge(n *G.Node) bool {
	switch v := n.Value().(type) {
	case *G.F64:
		return len(Children(n)) == 0 && *v > 2
	case *G.F32:
		return len(Children(n)) == 0 && *v > 2
	}
	return false
}
