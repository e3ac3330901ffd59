package plan

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
)

// hoistReach is how many nodes ahead hoist looks. It keeps the search linear, and results short-lived.
const hoistReach = 24

func isElementwise(n *ir.Node) bool {
	_, ok := n.Op.(ir.Elementwise)
	return ok
}

// hoist moves a factor of a sum up into the pass before it, if it reads what that pass computes and
// needs nothing later. It has to be stored anyway, so that saves reading its operands again.
func (p *Plan) hoist(nodes []*ir.Node) []*ir.Node {
	summed, position := ir.Set{}, map[*ir.Node]int{}
	for i, n := range nodes {
		position[n] = i + 1
		if _, ok := n.Op.(ir.Reduce); ok {
			summed[base(n.Args[0])] = true
		}
	}
	var order, pass []*ir.Node
	moved := ir.Set{}
	for i, n := range nodes {
		switch {
		case moved[n]:
			continue
		case len(pass) > 0 && joins(pass, n):
			order, pass = append(order, n), append(pass, n)
			continue
		}
		waits := func(a *ir.Node) bool { return position[base(a)] > i && !moved[base(a)] }
		inPass := func(a *ir.Node) bool { return slices.Contains(pass, base(a)) }
		for _, later := range nodes[i:min(len(nodes), i+hoistReach)] {
			if summed[later] && !moved[later] && slices.ContainsFunc(later.Args, inPass) && !slices.ContainsFunc(later.Args, waits) && joins(pass, later) {
				order, pass, moved[later] = append(order, later), append(pass, later), true
			}
		}
		order, pass = append(order, n), nil
		if isElementwise(n) {
			pass = []*ir.Node{n}
		}
	}
	return order
}
