package run

import (
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/state"
)

// averages keeps the BatchNorms' running statistics for a method that averages its points. gorgonia resets
// them whenever an op returns to training mode. At the op's own momentum they would soon recover, but
// those of an average are gathered over a good part of the run.
type averages struct {
	norms []gorgon.BatchNorm
	kept  []float64 // as the last step left them; empty if it left no average
}

func (a *averages) visit(v state.Visitor) {
	const name = "batchnorm_averages"
	if v.Loading() && !v.Lacks(name) || len(a.kept) > 0 {
		v.List(name, &a.kept)
	}
}

// keep follows a step that had the given share in the average.
func (a *averages) keep(share float64) {
	a.kept = a.kept[:0]
	for i := 0; i < len(a.norms) && share > 0; i++ {
		a.kept = a.norms[i].AppendRunning(a.kept)
	}
}

// restore undoes any reset since the last step, unless this one has begun a new average.
func (a *averages) restore(share float64) {
	if share == 0 || share == 1 {
		return
	}
	rest := a.kept
	for _, norm := range a.norms {
		n := 2 * norm.Running()[0].Size()
		if n > len(rest) {
			return
		}
		if norm.IsReset() {
			norm.Mix(rest[:n], 1)
		}
		rest = rest[n:]
	}
}
