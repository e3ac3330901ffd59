package optim

import (
	"math"

	"github.com/curvopt/curvopt/internal/state"
)

// mostRepeats is the most steps on one cost that still count as steps on a mini-batch.
const mostRepeats = 32

// regime tells mini-batches from a cost that stays the same. The cost has changed if its
// value at the current point is not what the last step left there. One change is a new
// problem. Changes in quick succession are mini-batches, even if each gets several steps.
type regime struct {
	expected    float64 // NaN if the last step did not measure it
	fingerprint float64 // of the last step's inputs
	changes     int     // in quick succession, up to 2
	same        int     // steps since the last
	repeats     int     // of the last mini-batch, after its first step
}

func newRegime() regime { return regime{expected: math.NaN()} }

func (r *regime) visit(v state.Visitor) {
	v.Float("expected", &r.expected)
	v.Float("fingerprint", &r.fingerprint)
	state.Count(v, "changes", &r.changes, 2)
	v.Int("same", &r.same)
	v.Int("repeats", &r.repeats)
}

// observe takes in the cost at the start of a step, and reports whether it has changed.
func (r *regime) observe(p *problem, loss float64) (changed bool) {
	// Different batches can have one cost, as when all their rows clear a hinge.
	before := r.fingerprint
	r.fingerprint = p.inputs.fingerprint(p.batch)
	changed = p.changed(loss, r.expected) || r.batches() && r.fingerprint != before
	switch {
	case changed && r.changes == 0:
		r.changes, r.same, r.repeats = 1, 0, 0
	case changed:
		r.changes, r.same, r.repeats = 2, 0, r.same
	case math.IsNaN(r.expected):
	case r.same >= mostRepeats:
		r.changes, r.repeats = 0, 0
	default:
		r.same++
	}
	return changed
}

// batches reports whether the cost keeps changing.
func (r *regime) batches() bool { return r.changes == 2 }

// changing reports whether it does, or has just changed for the first time.
func (r *regime) changing() bool { return r.batches() || r.changes == 1 && r.same == 0 }

// inDoubt reports whether the next step must know if the cost has changed again.
func (r *regime) inDoubt() bool { return !r.batches() || r.same > 0 || r.repeats > 0 }
