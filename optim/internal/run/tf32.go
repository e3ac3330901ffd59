package run

import (
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// rounding lets a run use TF32 until its method has nowhere to go. Products with three digits can hide a way on, or
// make one up, so that verdict is set aside and the rest of the run is exact.
type rounding struct {
	program  interface{ AllowTF32(bool) bool } // nil unless it is in use
	finished bool
}

func newRounding(o any, wanted bool) (r rounding) {
	if program, ok := o.(interface{ AllowTF32(bool) bool }); ok && wanted && program.AllowTF32(true) {
		r.program = program
	}
	return r
}

func (r *rounding) visit(v state.Visitor) {
	const name = "tf32_finished"
	if v.Loading() && v.Lacks(name) {
		r.finished = false
	} else if v.Loading() || r.finished {
		v.Bool(name, &r.finished)
	}
	if r.program != nil {
		r.program.AllowTF32(!r.finished)
	}
}

// review reports whether it has refused a step that would have ended the run.
func (r *rounding) review(stats *method.Stats) bool {
	if r.program == nil || r.finished || stats.Outcome != method.Converged && stats.Outcome != method.Stalled {
		return false
	}
	r.finished = true
	r.program.AllowTF32(false)
	stats.Refuse(stats.Loss)
	return true
}
