package newton

import (
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/optim/internal/precondition"
)

// provisionalGain is a part of the cost. A provisional solver's step that gains less doubles the samples, so that it
// soon gives way: its norm knows too little of the inputs' units to finish a fit.
const provisionalGain = 1e-4

// kind is a way to solve subproblems, with its norm.
type kind int

const (
	exactKind kind = iota
	euclideanKind
	whitenedKind
	diagonalKind
)

// usualKind chooses by the settings, and otherwise by the problem.
func (m *model) usualKind() kind {
	switch c := m.settings; {
	case c.Subproblem == dense, c.Subproblem == "" && m.p.N <= denseLimit && c.Iterations == 0:
		return exactKind
	case c.Subproblem != "":
		return euclideanKind
	case m.isNetwork():
		return whitenedKind
	}
	return diagonalKind
}

func (m *model) isNetwork() bool { return precondition.HasMatrix(m.p.Arrays()) && !m.finishing }

// startsProvisionally reports whether the usual norm would come from samples of a linear model's Hessian. Those lack its rare
// inputs, whose weights would then seem free to move any distance. The whitened norm serves until a sample has all the rows.
func (m *model) startsProvisionally() bool {
	return m.samplesHessian(nil) && m.settings.Subproblem == "" && !m.finishing && m.usualKind() != whitenedKind && !precondition.HasHidden(m.p.Arrays())
}

func (m *model) samplesHessian(batch []int) bool {
	rows := m.p.Work(batch)
	_, sampled := m.sampler.Sizes(rows)
	return sampled < rows
}

// settle ends a provisional solver's turn, if that is due. Mini-batches are samples too, which takes two steps to show.
func (m *model) settle(step int) error {
	if !m.provisional || m.samplesHessian(m.p.Batch) || step <= 2 || m.p.Regime.Changing() {
		return nil
	}
	m.provisional, m.kept = false, false
	m.restart()
	return m.chooseSolver()
}

// chooseSolver gives the model a new one.
func (m *model) chooseSolver() error {
	made, err := newSolver(m)
	if err == nil {
		m.solver, m.smooth = made, m.settings.Subproblem == "" && !m.isNetwork()
	}
	return err
}

func newSolver(m *model) (solver, error) {
	p := m.p
	switch usual := m.usualKind(); {
	case usual == whitenedKind || m.provisional:
		metric, err := newWhitened(p)
		if err != nil {
			return nil, err
		}
		return newKrylov(m, metric)
	case usual == exactKind:
		return newExact(p)
	case usual == euclideanKind:
		return newKrylov(m, euclidean{p})
	}
	metric, err := newDiagonal(p)
	if err != nil {
		return nil, err
	}
	return newKrylov(m, metric)
}

// visitSolver lets a run go on in the norm that its control refers to.
func (m *model) visitSolver(v state.Visitor) {
	provisional := m.provisional && !v.Predates(8)
	if !v.Predates(8) {
		v.Bool("provisional", &provisional)
	}
	if v.Predates(3) {
		m.euclidean = m.usualKind() != exactKind && !m.finishing
	} else {
		v.Bool("euclidean", &m.euclidean)
	}
	changed := provisional != m.provisional
	if m.euclidean && v.Loading() && m.settings.Subproblem == "" {
		own := *m.settings
		own.Subproblem, m.settings, changed = m.control.paperSolver(), &own, true
	}
	if m.provisional = provisional; changed {
		v.Fail(m.chooseSolver())
	}
	m.solver.visit(v)
}
