package method

import (
	"math"

	"github.com/curvopt/curvopt/internal/state"
)

// mostRepeats is the most steps on one cost that still count as steps on a mini-batch.
const mostRepeats = 32

// Regime tells mini-batches from a cost that stays the same. The cost has changed if its
// value at the current point is not what the last step left there. One change is a new
// problem. Changes in quick succession are mini-batches, even if each gets several steps.
type Regime struct {
	Expected    float64 // the cost that the last step left, or NaN if it did not measure that
	fingerprint float64 // of the last step's inputs
	alike       bool    // this step has the same
	changes     int     // in quick succession, up to 2
	same        int     // steps since the last
}

// NewRegime starts by taking the cost to stay the same.
func NewRegime() Regime { return Regime{Expected: math.NaN()} }

func (r *Regime) Visit(v state.Visitor) {
	v.Float("expected", &r.Expected)
	v.Float("fingerprint", &r.fingerprint)
	state.Count(v, "changes", &r.changes, 2)
	v.Int("same", &r.same)
}

// Observe takes in the cost at the start of a step, and reports whether it has changed.
func (r *Regime) Observe(p *Problem, loss float64) (changed bool) {
	// Different batches can have one cost, as when all their rows clear a hinge.
	before := r.fingerprint
	r.fingerprint = p.objective.Fingerprint(p.Batch)
	r.alike = r.fingerprint == before
	changed = p.Changed(loss, r.Expected) || r.Batches() && !r.alike
	switch {
	case changed:
		r.changes, r.same = min(r.changes+1, 2), 0
	case math.IsNaN(r.Expected):
	case r.same >= mostRepeats:
		r.changes = 0
	default:
		r.same++
	}
	return changed
}

// AssumeBatches takes the cost to keep changing, until it is seen not to.
func (r *Regime) AssumeBatches() { r.changes = 2 }

// Batches reports whether the cost keeps changing.
func (r *Regime) Batches() bool { return r.changes == 2 }

// Repeats returns for how many steps the cost has been seen to stay the same.
func (r *Regime) Repeats() int { return r.same }

// Changing reports whether it does, or has just changed for the first time.
func (r *Regime) Changing() bool { return r.Batches() || r.changes == 1 && r.same == 0 }

// InDoubt reports whether the next step must know if the cost has changed again. While it keeps changing, that
// is asked only when a look is due and the inputs seem the same.
func (r *Regime) InDoubt(due bool) bool {
	return !r.Batches() || r.same > 0 || due && r.alike
}
