package ir

import (
	"errors"
	"slices"

	"github.com/curvopt/curvopt/kernels"
)

// ErrNoLoss reports a cost that has no Gauss-Newton matrix.
var ErrNoLoss = errors.New("the cost does not end in a convex loss such as a square, a softplus or a log-softmax: name the model's outputs with WithOutputs")

// GaussNewton is a cost split into a loss L of a model with Jacobian J, for one
// direction v.
type GaussNewton struct {
	// Moved is J·v and Bent is ∇²L·J·v, for each output of the model that has both.
	Moved, Bent []*Node

	b             *Builder
	cost          *Node
	params, cut   []*Node
	model, active Set
}

// GaussNewton splits cost. The model is outputs and all that they depend on. With
// no outputs, the loss is found as findLoss describes.
func (b *Builder) GaussNewton(cost *Node, params, directions, outputs []*Node) (*GaussNewton, error) {
	active, loss := Active(cost, params), Set{}
	if len(outputs) > 0 {
		for n, on := range active {
			loss[n] = on && len(n.Args) > 0
		}
		for _, n := range Needed(outputs...) {
			delete(loss, n)
		}
	} else if !findLoss(cost, active, loss) {
		return nil, ErrNoLoss
	}

	// The loss's gradient in the model's outputs, and then its tangent.
	bars := map[*Node]*Node{cost: b.Const(1, cost.Shape)}
	b.pullBack("gradient", cost, bars, loss, active)
	gn := &GaussNewton{b: b, cost: cost, params: params, model: Set{}, active: active}
	var cut, slopes []*Node
	for _, n := range Needed(cost) {
		gn.model[n] = active[n] && !loss[n]
		if gn.model[n] && bars[n] != nil {
			cut, slopes = append(cut, n), append(slopes, bars[n])
		}
	}
	dots := b.pushForward("curvature", slices.Concat(cut, slopes), params, directions)
	for i, n := range cut {
		if dots[slopes[i]] != nil {
			gn.cut, gn.Moved, gn.Bent = append(gn.cut, n), append(gn.Moved, dots[n]), append(gn.Bent, dots[slopes[i]])
		}
	}
	return gn, nil
}

// Product returns Jᵀ·∇²L·J·v.
func (gn *GaussNewton) Product() []*Node {
	seeds := map[*Node]*Node{}
	for i, n := range gn.cut {
		seeds[n] = gn.Bent[i]
	}
	gn.b.pullBack("curvature", gn.cost, seeds, gn.model, gn.active)
	return gn.b.orZeros(seeds, gn.params)
}

// findLoss fills loss with the nodes from cost down to the first convex
// function on each path, and reports whether it met one. A node that the model
// also uses belongs to the model.
func findLoss(cost *Node, active, loss Set) (found bool) {
	model := Set{}
	for _, n := range slices.Backward(Needed(cost)) {
		if !active[n] || len(n.Args) == 0 {
			continue
		}
		f := n.Op.form(n, active)
		passes := !model[n] && (isLinear(n, active) || f == root || isLogOfSumExp(n))
		ends := !model[n] && !passes && (f == convex || f == concave)
		loss[n], found = passes || ends, found || ends
		for _, arg := range n.Args {
			model[arg] = model[arg] || !passes
		}
	}
	return found
}

// isLogOfSumExp recognises the logarithm of a log-sum-exp. Like the root of a norm, it is convex only
// together with what it is applied to.
func isLogOfSumExp(n *Node) bool {
	if n.Op == (Elementwise{kernels.Log}) {
		sum, _ := Layout(n.Args[0])
		if _, ok := sum.Op.(Reduce); ok {
			terms, _ := Layout(sum.Args[0])
			return terms.Op == Elementwise{kernels.Exp}
		}
	}
	return false
}
