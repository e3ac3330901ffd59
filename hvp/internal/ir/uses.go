package ir

import (
	"cmp"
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
	Affine      bool // it scales or shifts what layers have computed
	Output      bool // no product with other weights comes after its own
	Bias        int  // the parameter that is added to its product, or -1
	// Vectors is how many inputs of that length it multiplies in all. It runs over the batch if any of them do.
	Vectors Dim
}

// usage is a Use with the nodes that show it.
type usage struct {
	Use
	products   []edge // in which it multiplies an input
	shiftsData bool   // it is added to a product with data
}

// Uses describes each of params. The first use that root has of a parameter counts.
func Uses(root *Node, params []*Node) (uses []Use) {
	computed, owners := dependents(root, params)
	found := findUses(root, params, computed, owners)
	var inputs []*Node
	for _, u := range found {
		for _, product := range u.products {
			if u.Inputs > 0 {
				inputs = append(inputs, product.n.Args[1-product.i])
			}
		}
	}
	hidden := Set{}
	for _, n := range Needed(inputs...) {
		hidden[n] = true
	}
	for i, u := range found {
		for _, product := range u.products {
			if result := product.n.Shape.Merged(); u.Inputs > 0 {
				u.Vectors = Dim{u.Vectors.N + result.N*u.Inputs/params[i].Shape.Size(), u.Vectors.Rows || result.Rows}
			}
		}
		u.Output = u.Inputs > 0 && !slices.ContainsFunc(u.products, func(product edge) bool { return hidden[product.n] })
		uses = append(uses, u.Use)
	}
	return uses
}

func findUses(root *Node, params []*Node, computed Set, owners map[*Node]*Node) []usage {
	active := Active(root, params)
	uses, index := slices.Repeat([]usage{{Use: Use{Bias: -1}}}, len(params)), map[*Node]int{}
	for i, p := range params {
		index[p] = i
	}
	products := map[*Node]*Node{} // the parameter whose product a node holds, or has as a term
	fed := Set{}                  // the products with data, and the sums that have one as a term
	layered := Set{}              // what comes after a product or a lookup
	for _, n := range Needed(root) {
		_, takes := n.Op.(Take)
		_, elementwise := n.Op.(Elementwise)
		adds := n.Op == Elementwise{kernels.Add}
		afterLayer := slices.ContainsFunc(n.Args, func(arg *Node) bool { return layered[arg] })
		layered[n] = afterLayer || computed[n] && (takes && len(n.Args) > 1 || n.Op.role(n) == contracts)
		for i, arg := range n.Args {
			param := owners[arg]
			if param != nil && elementwise && afterLayer {
				uses[index[param]].Affine = true
			}
			switch use := &uses[index[param]]; {
			case !active[n]:
			case param == nil:
				if adds || n.Op.role(n) == rearranges {
					products[n], fed[n] = cmp.Or(products[n], products[arg]), fed[n] || fed[arg]
				}
			case takes:
				use.Table = use.Table || len(n.Args) > 1
			case adds:
				use.shiftsData = use.shiftsData || fed[n.Args[1-i]]
				if weights := products[n.Args[1-i]]; weights != nil {
					join(uses, index[weights], index[param], weights.Shape.Size()/param.Shape.Size())
				}
			case multiplies(n, i, computed, owners):
				fed[n] = hasData(n.Args[1-i], computed)
				use.Data, use.products = use.Data || fed[n], append(use.products, edge{n: n, i: i})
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

// dependents returns the nodes that depend on params in any way. owners maps those that only rearrange
// one parameter's elements to that parameter.
func dependents(root *Node, params []*Node) (computed Set, owners map[*Node]*Node) {
	computed, owners = Set{}, map[*Node]*Node{}
	for _, p := range params {
		computed[p], owners[p] = true, p
	}
	for _, n := range Needed(root) {
		computed[n] = computed[n] || slices.ContainsFunc(n.Args, func(arg *Node) bool { return computed[arg] })
		if n.Op.role(n) == rearranges && owners[n.Args[0]] != nil {
			owners[n] = owners[n.Args[0]]
		}
	}
	return computed, owners
}

// multiplies reports whether n applies its argument i to an input, as a layer does. A product of
// weights with weights or with a constant is none, since penalties are written so.
func multiplies(n *Node, i int, computed Set, owners map[*Node]*Node) bool {
	if n.Op.role(n) == contracts {
		return owners[n.Args[1-i]] == nil
	}
	return n.Op == Elementwise{kernels.Mul} && hasData(n.Args[1-i], computed)
}

// hasData reports whether some elements of x depend on the inputs and on no parameter.
func hasData(x *Node, computed Set) bool {
	if _, joined := x.Op.(Concat); joined {
		return slices.ContainsFunc(x.Args, func(part *Node) bool { return hasData(part, computed) })
	}
	_, constant := x.Op.(Const)
	return !computed[x] && !constant
}

// join makes a parameter the bias of some weights, if it has one element for each output and both are free.
func join(uses []usage, weights, bias, inputs int) {
	taken := slices.ContainsFunc(uses, func(u usage) bool { return u.Bias == bias })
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
