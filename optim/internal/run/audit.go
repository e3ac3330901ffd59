package run

import (
	"math"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/optim/internal/objective"
)

// host measures vectors in the host's memory.
var host = cpu.New(1)

// Audit looks at the gradients that a machine has left, before a step discards them. Those
// of the solver's own cost are no loss, and a stock loop leaves just those.
type Audit struct {
	run     *Run
	given   G.Nodes
	inexact bool // a machine's gradient of the cost is not ours
	steps   int
	largest float64 // of the norms of a machine's gradient
}

// NewAudit takes the run's cost, and the parameters that are given to its steps.
func NewAudit(r *Run, cost *G.Node, given G.Nodes) *Audit {
	return &Audit{run: r, given: given, inexact: gorgon.HasInexactGradient(cost)}
}

// SetCost follows the run to another cost.
func (a *Audit) SetCost(cost *G.Node) { a.inexact = gorgon.HasInexactGradient(cost) }

// FindsOthers reports whether the gradients hold something that the step would lose. It can
// take a gradient of its own, so after the first steps it looks only now and then.
func (a *Audit) FindsOthers() bool {
	a.steps++
	program, local := a.run.Objective.(*objective.Graph)
	if a.steps > 16 && a.steps%61 != 0 || !local {
		return false
	}
	d, used, norm := a.run.p.Device, program.Params(), 0.0
	for _, n := range a.given {
		gradient, err := gorgon.GradientOf(n)
		if err != nil || !gradient.OnHost() || host.Norm(gradient.Vec) == 0 {
			continue
		}
		if !slices.Contains(used, n) {
			return true
		}
		norm = math.Hypot(norm, host.Norm(gradient.Vec))
	}
	if !(norm > 0) {
		return false
	}
	if a.inexact {
		return slices.ContainsFunc(used, gorgon.Accumulated)
	}
	var ours, theirs kernels.Vec
	if a.run.p.Space.Alloc(&ours, &theirs) != nil {
		return false
	}
	defer a.run.p.Free(&ours, &theirs)
	if program.Load(theirs) != nil {
		return false // the step reports it
	}
	if _, err := program.Gradient(ours, theirs, nil); err != nil {
		return false
	}
	collectGradients(d, theirs, ours, used)
	d.Axpby(ours, 1, theirs, -1, ours)
	// Another solver may have stepped since the machine ran, and near a minimum both
	// gradients are rounding error.
	a.largest = max(a.largest, norm)
	return d.Norm(ours) > max(0.4*norm, 1e-2*a.largest)
}

// collectGradients lays the nodes' gradients end to end in dst. A node that has none gets its
// part of fallback.
func collectGradients(d kernels.Device, dst, fallback kernels.Vec, nodes G.Nodes) {
	d.Copy(dst, fallback)
	from := 0
	for _, n := range nodes {
		size := max(1, n.Shape().TotalSize())
		if gradient, err := gorgon.GradientOf(n); err == nil && gradient.OnHost() && gradient.Len() == size {
			d.Copy(dst.Slice(from, from+size), gradient.Vec)
		}
		from += size
	}
}
