package optim

import (
	"math"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/front"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

const discardWarning = "curvopt: the parameters hold gradients that are not those of the solver's cost on its present inputs, " +
	"as after several runs of a machine, or a run of another cost. This solver computes its own gradient and discards them. " +
	"To step on them, use optim.NewFromGradients."

// host measures vectors in the host's memory.
var host = cpu.New(1)

// audit looks at the gradients that a machine has left, before a step discards them. Those
// of the solver's own cost are no loss, and a stock loop leaves just those.
type audit struct {
	run     *run
	given   G.Nodes
	steps   int
	largest float64 // of the norms of a machine's gradient
}

// findsOthers reports whether the gradients hold something that the step would lose. It can
// take a gradient of its own, so after the first steps it looks only now and then.
func (a *audit) findsOthers() bool {
	a.steps++
	program, local := a.run.objective.(*hvp.Program)
	if a.steps > 16 && a.steps%61 != 0 || !local {
		return false
	}
	d, used, norm := a.run.Device, program.Params(), 0.0
	for _, n := range a.given {
		gradient, err := front.GradientOf(n)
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
	if a.run.inputs.inexact {
		return slices.ContainsFunc(used, front.Accumulated)
	}
	ours, theirs := a.run.start, a.run.x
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
		if gradient, err := front.GradientOf(n); err == nil && gradient.OnHost() && gradient.Len() == size {
			d.Copy(dst.Slice(from, from+size), gradient.Vec)
		}
		from += size
	}
}
