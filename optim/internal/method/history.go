package method

import (
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Past is what a step may assume of the one before it.
type Past struct {
	// Left is the point that it left, for an [Averager] that was averaging. Any method may overwrite it,
	// unless its steps are bounded on mini-batches.
	Left kernels.Vec
	// Cost is what it measured there, or NaN.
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
	// size is the point's norm. A GPU delivers its square with the next step's numbers, and square is nil after that.
	size   float64
	square func() float64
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
	if h.square != nil {
		h.size, h.square = math.Sqrt(h.square()), nil
	}
	return h.size
}

// Edited reports whether the user has put x in that point's place. It goes by the norm, since a method may
// have overwritten Past.Left, and one that works in place has none.
func (h *History) Edited(x kernels.Vec) bool {
	return !(math.Abs(h.space.Device.Norm(x)-h.Size()) <= 1e-6*h.Size())
}

// TakeEdits gives dst those elements of x that the user has changed since the last step.
func (h *History) TakeEdits(dst, x kernels.Vec) {
	f := numeric.NewFormula(h.space)
	now, left := f.Load(x), f.Load(h.Past.Left)
	same := f.Apply(kernels.Equal, now, left)
	if e := h.objective.StorageError(); e > 0 {
		same = f.Apply(kernels.LessEq, f.Apply(kernels.Abs, f.Apply(kernels.Sub, now, left)), f.Times(e, f.Apply(kernels.Abs, left)))
	}
	f.Store(dst, f.Apply(kernels.Add, f.Apply(kernels.Gate, same, f.Load(dst)), f.Apply(kernels.Gate, f.Apply(kernels.Sub, f.Const(1), same), now)))
	f.Run()
}
