package method

import (
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Past is what a step may assume of the one before it.
type Past struct {
	// Start is the parameters, as this step found them. Point stands for them in a problem's calls. Neither is set
	// for a [Follower] that works in place.
	Start Blocks
	Point kernels.Vec
	// Cost is what the last step measured at the point that it left, or NaN.
	Cost float64
	// Unchanged is set if the inputs and the point are exactly as that step left them, so that Cost still holds.
	Unchanged bool
	// These are set only with Unchanged. A restored step was taken before a checkpoint, so its results are not in memory.
	Converged, Restored bool
}

// History is the record of what the last step left, and so of what has changed since. A [Driver] writes it.
type History struct {
	Past   Past
	Regime Regime

	objective Objective
	space     kernels.Space

	converged, restored bool
	// digest is of the inputs. It is known if it is the last step's, and taken if it is this one's.
	digest                 uint64
	known, taken, remember bool
	// size is the point's norm. A GPU delivers it with the next step's numbers, and later is nil after that.
	size  float64
	later func() float64
}

// Remember asks that the next step be told if nothing has changed. That takes a pass over the
// batch's inputs, so it is done only on request.
func (h *History) Remember() { h.remember = true }

// Changed reports whether the cost at one point differs between two steps.
func (h *History) Changed(loss, before float64) bool {
	return math.Abs(loss-before) > math.Pow(h.space.DType.Epsilon(), 0.75)*math.Abs(loss)
}

// Size returns the norm of the point that the steps last moved to.
func (h *History) Size() float64 {
	if h.later != nil {
		h.size, h.later = h.later(), nil
	}
	return h.size
}

// Edited reports whether the user has put x in that point's place. It goes by the norm, since no copy
// of that point outlasts the start of a step.
func (h *History) Edited(x kernels.Vec) bool {
	return !(math.Abs(h.space.Device.Norm(x)-h.Size()) <= 1e-6*h.Size())
}

// TakeEdits gives dst those parameters that the user has changed since the last step, which left the given point.
func (h *History) TakeEdits(dst, left kernels.Vec) {
	if h.Past.Start.SameBits(h.space.Device, left) {
		return
	}
	f := numeric.NewFormula(h.space)
	now, was := f.Load(kernels.Vec{}), f.Load(left)
	same := f.Apply(kernels.Equal, now, was)
	if e := h.objective.StorageError(); e > 0 {
		same = f.Apply(kernels.LessEq, f.Apply(kernels.Abs, f.Apply(kernels.Sub, now, was)), f.Times(e, f.Apply(kernels.Abs, was)))
	}
	f.Store(dst, f.Apply(kernels.Add, f.Apply(kernels.Gate, same, f.Load(dst)), f.Apply(kernels.Gate, f.Apply(kernels.Sub, f.Const(1), same), now)))
	h.Past.Start.Apply(h.space.Device, f)
}

// Rewind sets x to the point that the step started from.
func (h *History) Rewind(x kernels.Vec) { h.Past.Start.CopyTo(h.space.Device, x) }
