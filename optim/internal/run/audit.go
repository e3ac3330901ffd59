package run

import (
	"math"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

// host measures vectors in the host's memory.
var host = cpu.New(1)

// audit is the state of [Run.FindsOtherGradients].
type audit struct {
	steps    int
	largest  float64     // of the norms of a machine's gradient
	gradient kernels.Vec // ours; made when first needed
}

// FindsOtherGradients reports whether the gradients that a machine has left in the given parameters hold
// something that a step would lose. Those of the run's own cost are no loss, and a stock loop leaves just
// those. It can take a gradient of its own, so after the first steps it looks only now and then.
func (r *Run) FindsOtherGradients(cost *G.Node, given G.Nodes) bool {
	a, d := &r.audit, r.p.Device
	a.steps++
	if a.steps > 16 && a.steps%61 != 0 || r.p.Distributed() {
		return false
	}
	used, theirs, norm := r.Objective.Params(), map[*G.Node]kernels.Vec{}, 0.0
	for _, n := range given {
		gradient, err := gorgon.GradientOf(n)
		if err != nil || !gradient.OnHost() {
			continue
		}
		length := host.Norm(gradient.Vec)
		if length != 0 && !slices.Contains(used, n) {
			return true
		}
		theirs[n], norm = gradient.Vec, math.Hypot(norm, length)
	}
	switch {
	case !(norm > 0):
		return false
	case gorgon.HasInexactGradient(cost):
		return slices.ContainsFunc(used, gorgon.Accumulated)
	case r.p.Need(&a.gradient) != nil || r.loadStored() != nil:
		return false // the step reports it
	}
	if _, err := r.Objective.Gradient(a.gradient, r.work, nil); err != nil {
		return false
	}
	// A parameter that has no gradient counts as having ours.
	d.Copy(r.work, a.gradient)
	for i, array := range r.p.Arrays() {
		if g := theirs[used[i]]; g.Len() == array.Rows*array.Cols {
			d.Copy(r.work.Slice(array.Offset, array.Offset+g.Len()), g)
		}
	}
	d.Axpby(r.work, 1, a.gradient, -1, r.work)
	// Another solver may have stepped since the machine ran, and near a minimum both
	// gradients are rounding error.
	a.largest = max(a.largest, norm)
	return d.Norm(r.work) > max(0.4*norm, 1e-2*a.largest)
}
