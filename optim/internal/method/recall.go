package method

import "github.com/curvopt/curvopt/kernels"

// Past is what a step may assume of the one before it.
type Past struct {
	// Left is the point that it left, for an [Averager] that was averaging. Any method may overwrite it,
	// unless its steps are bounded on mini-batches.
	Left kernels.Vec
	// Unchanged is set if the inputs and the point are exactly as that step left them. Cost is
	// then the cost there.
	Unchanged bool
	Cost      float64
	// Restored is set if that step was taken before a checkpoint, so its results are not in memory.
	Restored bool
}

// History is the record of what has changed since the last step.
type History struct {
	Past     Past
	remember bool
}

// Remember asks that the next step be told if nothing has changed. That takes a pass over the
// batch's inputs, so it is done only on request.
func (h *History) Remember() { h.remember = true }

// Remembers reports whether this step has asked for that.
func (h *History) Remembers() bool { return h.remember }

// Uncounted does work again that the run has already counted. A checkpoint leaves out whatever
// can be computed, and a resumed run must report the same work as an unbroken one.
func (p *Problem) Uncounted(work func() error) error {
	propagations, products, values := p.propagations, p.products, p.values
	err := work()
	p.propagations, p.products, p.values = propagations, products, values
	return err
}

// Recall is for work whose results the last step has left. It is done only if they were lost with
// a checkpoint.
func (p *Problem) Recall(work func() error) error {
	if !p.Past.Restored {
		return nil
	}
	return p.Uncounted(work)
}
