package levenberg

import "github.com/curvopt/curvopt/kernels"

// solver solves the damped systems of one model. Its results are a step, which may be followed by
// more elements of the solver's own. They are linear, so they can be added and scaled.
type solver interface {
	// form takes in the model at x, and returns about the trace of D⁻¹·G, as a measure for λ.
	form(x kernels.Vec) (size float64, err error)
	// extra returns how many elements follow a step.
	extra() int
	// damp adds λ·D to the matrix. ok is false if the sum is not positive definite.
	damp(lambda float64) (ok bool, err error)
	// first sets the step that minimises the damped model.
	first(step kernels.Vec) error
	// correct sets what to add to a step, given the residuals that it really leads to.
	correct(correction, step, residuals kernels.Vec) error
}

const (
	// fewParameters are always worth a matrix of their own, which lets their units be scaled away.
	fewParameters = 100
	// mostPasses is the most that a matrix may take. Conjugate gradients need fewer.
	mostPasses = 1024
	// The factors of a Jacobian that takes this few passes are no larger than the activations.
	fewPasses = 8
)

// choose returns the solver for the present model.
func (m *levenberg) choose() solver {
	n, memory := m.p.N, m.settings.Memory
	fits := func(side int) bool { return 16*float64(side)*float64(side) <= float64(memory) }
	if m.general {
		if n <= fewParameters && fits(n) {
			return &m.columns
		}
		return &m.nystrom
	}
	passes, bytes := m.jacobian.Expense()
	residuals, whole := m.jacobian.Len(), !m.p.Distributed()
	switch {
	case passes > mostPasses, passes > fewPasses && bytes/2 > memory:
	case n > max(residuals, fewParameters) && fits(residuals) && whole:
		return &m.rows
	case fits(n):
		return &m.columns
	case fits(firstSample) && whole:
		return &m.sample
	}
	return &m.nystrom
}

// damped is the part of a solver that works on vectors of the parameters' length.
type damped struct {
	*model
	// shift is the rest's diagonal and λ·D together.
	shift kernels.Vec
}

func (damped) extra() int { return 0 }

// rightSide sets dst to minus the damped gradient after a step, as the old Jacobian gives it.
func (s damped) rightSide(dst, step, residuals kernels.Vec) error {
	err := s.slope(dst, residuals)
	s.addProduct(dst, s.shift, step)
	s.Device.Axpby(dst, -1, dst, 0, dst)
	return err
}
