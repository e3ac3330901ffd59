package newton

import (
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/precondition"
)

// metric is a change of variables, s = L·y. A subproblem is solved for y, so the length of a step is
// ‖y‖, and the solver is preconditioned by L·Lᵀ.
type metric interface {
	// learn adapts L to a new model at x.
	learn(x, g kernels.Vec, cost float64) error
	// lift sets dst to L·y, and project sets it to Lᵀ·v.
	lift(dst, y kernels.Vec)
	project(dst, v kernels.Vec)
	// measure returns the length of x in the new variables. ok is false if it cannot be had.
	measure(x kernels.Vec) (length float64, ok bool)
	visit(v state.Visitor)
}

// euclidean is the papers' norm.
type euclidean struct{ p *method.Problem }

func (euclidean) learn(_, _ kernels.Vec, _ float64) error { return nil }
func (m euclidean) lift(dst, y kernels.Vec)               { m.p.Device.Copy(dst, y) }
func (m euclidean) project(dst, v kernels.Vec)            { m.p.Device.Copy(dst, v) }
func (euclidean) measure(kernels.Vec) (float64, bool)     { return 0, false }
func (euclidean) visit(state.Visitor)                     {}

// whitened is the norm of guided's preconditioner, for networks. A diagonal knows nothing of how a
// layer's inputs are correlated, and would take products to learn.
type whitened struct{ *precondition.Factor }

func newWhitened(p *method.Problem) (whitened, error) {
	factor, err := precondition.NewFactor(p.Space, p.Arrays(), p.InputSquares)
	if err == nil {
		p.Own(factor.Close)
	}
	return whitened{factor}, err
}

func (m whitened) lift(dst, y kernels.Vec)           { m.Lift(dst, y) }
func (m whitened) project(dst, v kernels.Vec)        { m.Project(dst, v) }
func (whitened) measure(kernels.Vec) (float64, bool) { return 0, false }
func (m whitened) visit(v state.Visitor)             { m.Visit(v) }

func (m whitened) learn(_, g kernels.Vec, _ float64) error {
	m.Learn(g)
	return nil
}
