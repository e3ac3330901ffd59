package guided

import (
	"errors"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
)

// evaluator sets the gradient at a point, and prepares for curvature if that is wanted.
type evaluator func(x kernels.Vec, curvature bool) (float64, error)

// evaluate returns the cost at the point that the step starts from. That is the fast one,
// unless the user has changed x, or the last step has left the cost's domain. A GPU is given
// the fast point before that is known. at sets g, and work is for the work.
func (m *averaged) evaluate(x, g, work kernels.Vec, at evaluator) (loss float64, err error) {
	edited, guessed := m.edits(x, work), m.p.RunsAhead() && !m.wasEdited
	m.drafted = draft{}
	if guessed {
		m.p.Ahead(func() { m.draft(g) })
		loss, err = at(m.fast, m.due())
	}
	m.wasEdited = edited()
	if m.wasEdited {
		return m.resume(x, at, guessed)
	}
	if !guessed {
		loss, err = at(m.fast, m.due())
	}
	if !errors.Is(err, hvp.ErrNotFinite) {
		return loss, err
	}
	m.drafted = draft{}
	loss, err = at(m.before, m.due())
	if err == nil {
		m.p.Device.Copy(x, m.before)
		m.restart(x)
		m.p.Device.Fill(m.momentum.Now, 0)
		m.pace.retreat()
	}
	return loss, err
}

// resume goes on from nodes that were edited. If the fast point has been evaluated for nothing, the
// two evaluations count as one.
func (m *averaged) resume(x kernels.Vec, at evaluator, guessed bool) (loss float64, err error) {
	evaluate := func() (err error) {
		loss, err = at(x, m.due())
		return err
	}
	m.drafted = draft{}
	if guessed {
		err = m.p.Uncounted(evaluate)
	} else {
		err = evaluate()
	}
	if err == nil {
		m.restart(x)
	}
	return loss, err
}
