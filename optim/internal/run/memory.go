package run

import (
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/objective"
)

// memory is what one step leaves, so that the next can tell whether anything has changed.
type memory struct {
	p         *method.Problem
	objective objective.Objective
	// volatile is set if the objective can change in ways that its digest does not show.
	volatile bool

	known     bool
	digest    uint64  // of the inputs
	cost      float64 // at the point that the step left
	converged bool
	restored  bool // from a checkpoint, which has no copy of that point

	// The present step's digest is taken at most once.
	digested, digestKnown bool
	present               uint64
}

func (m *memory) visit(v state.Visitor) {
	v.Bool("known", &m.known)
	v.Bits("digest", &m.digest)
	v.Float("cost", &m.cost)
	v.Bool("converged", &m.converged)
	m.restored = m.restored || v.Loading()
}

func (m *memory) presentDigest() (uint64, bool) {
	if !m.digested {
		m.present, m.digestKnown = m.objective.Digest(m.p.Batch)
		m.digested = true
	}
	return m.present, m.digestKnown
}

// recall tells the problem whether it is as the last step left it. x has been loaded, and left is
// where that step ended, which recall overwrites. Until keep is called, nothing is remembered.
func (m *memory) recall(x, left kernels.Vec) error {
	known, restored := m.known, m.restored
	m.known, m.restored, m.digested = false, false, false
	if !known {
		return nil
	}
	if digest, ok := m.presentDigest(); !ok || digest != m.digest {
		return nil
	}
	if !restored {
		m.p.Device.Axpby(left, 1, x, -1, left)
		if m.p.Device.Norm(left) != 0 {
			return nil
		}
	}
	if restored || m.volatile {
		// A checkpoint may also have been loaded into another graph.
		cost, err := m.objective.Value(x, m.p.Batch)
		if err != nil || !numeric.Finite(cost) || m.volatile && cost != m.cost || m.p.Changed(cost, m.cost) {
			return err
		}
	}
	m.p.Past = method.Past{Left: left, Unchanged: true, Cost: m.cost, Restored: restored}
	return nil
}

// keep follows a step that went well.
func (m *memory) keep(stats *method.Stats) {
	m.cost, m.converged = stats.NewLoss, stats.Outcome == method.Converged
	if (m.converged || m.p.Remembers()) && numeric.Finite(m.cost) {
		m.digest, m.known = m.presentDigest()
	}
}
