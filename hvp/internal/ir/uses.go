package ir

import (
	"slices"

	"github.com/curvopt/curvopt/kernels"
)

// Use is what a cost does with one parameter.
type Use struct {
	// Inputs is the length that a layer's product with it sums over, or 0 if it is in none. Consecutive says
	// whether those elements lie side by side in the parameter.
	Inputs      int
	Consecutive bool
	Data        bool // some of what it multiplies depends on no parameter
	Table       bool // its rows are looked up
	Bias        int  // the parameter that is added to its product, or -1
}

// Uses describes each of params. The first use that root has of a parameter counts.
func Uses(root *Node, params []*Node) []Use {
	active := Active(root, params)
	computed, owners := dependents(root, params)
	uses, index := slices.Repeat([]Use{{Bias: -1}}, len(params)), map[*Node]int{}
	for i, p := range params {
		index[p] = i
	}
	products := map[*Node]*Node{} // the parameter whose product a node holds, or has as a term
	for _, n := range Needed(root) {
		_, takes := n.Op.(Take)
		adds := n.Op == Elementwise{kernels.Add}
		for i, arg := range n.Args {
			param := owners[arg]
			switch use := &uses[index[param]]; {
			case !active[n]:
			case param == nil:
				if products[n] == nil && (adds || n.Op.role(n) == rearranges) {
					products[n] = products[arg]
				}
			case takes:
				use.Table = use.Table || len(n.Args) > 1
			case adds:
				if weights := products[n.Args[1-i]]; weights != nil {
					join(uses, index[weights], index[param], weights.Shape.Size()/param.Shape.Size())
				}
			case multiplies(n, i, computed, owners):
				use.Data = use.Data || hasData(n.Args[1-i], computed)
				if n.Op.role(n) == contracts {
					if products[n] = param; use.Inputs == 0 {
						use.Inputs, use.Consecutive = summedAxis(n, i)
					}
				}
			}
		}
	}
	for i, use := range uses {
		if use.Bias >= 0 && (uses[use.Bias].Inputs > 0 || uses[use.Bias].Table) {
			uses[i].Bias = -1 // it is a layer in its own right
		}
	}
	return uses
}

// join makes a parameter the bias of some weights, if it has one element for each output and both are free.
func join(uses []Use, weights, bias, inputs int) {
	taken := slices.ContainsFunc(uses, func(u Use) bool { return u.Bias == bias })
	if !taken && uses[weights].Bias < 0 && uses[weights].Inputs == inputs {
		uses[weights].Bias = bias
	}
}

// summedAxis returns the length that the product n sums argument i over, and whether that is its parameter's last axis.
func summedAxis(n *Node, i int) (length int, last bool) {
	arg := n.Args[i]
	if _, filters := n.Op.(Conv); filters { // which users lay out with their outputs first
		return arg.Shape.Size() / n.Shape[len(n.Shape)-1].N, true
	}
	axis := len(arg.Shape) - 1 - i
	return arg.Shape[axis].N, stridesInOwner(arg)[axis] == 1
}

// stridesInOwner is [Layout] for a node that rearranges a parameter, with copies taken for views.
func stridesInOwner(n *Node) []int {
	if len(n.Args) == 0 {
		return DenseStrides(n.Shape)
	}
	strides := stridesInOwner(n.Args[0])
	if view, ok := n.Op.(View); ok {
		return view.Strides(n, strides)
	}
	if len(strides) != len(n.Shape) {
		return DenseStrides(n.Shape)
	}
	return strides
}
