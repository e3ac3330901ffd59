package method

import (
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

// queueing is an objective that can leave a GPU at work, as hvp.Program does.
type queueing interface{ Meanwhile(func()) }

// RunsAhead reports whether it pays to ask for work before the numbers that decide on it have come.
// That is so on a device that must be waited for, unless the objective has waits of its own.
func (p *Problem) RunsAhead() bool {
	_, ok := p.objective.(queueing)
	return ok && resident.Waits(p.Device) && !p.Distributed()
}

// Ahead has the next Gradient or Linearize call f before it waits for the device, if the problem
// runs ahead. The gradient may yet prove not to be finite, so f must change no state but drafts.
func (p *Problem) Ahead(f func()) {
	if p.RunsAhead() {
		p.objective.(queueing).Meanwhile(f)
	}
}

// ExpectNorms announces norms that will be asked for after the next wait; see [resident.Queue].
func (p *Problem) ExpectNorms(vecs ...kernels.Vec) { resident.ExpectNorms(p.Device, vecs...) }
