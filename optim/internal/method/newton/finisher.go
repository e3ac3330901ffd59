package newton

import "github.com/curvopt/curvopt/optim/internal/method"

// finishIterations limits the products of the subproblem in one of a Finisher's steps.
const finishIterations = 30

// Finisher is TR on the Hessian of all the rows, for another method to turn to when its own
// steps have stalled.
type Finisher struct{ *adaptive }

// NewFinisher returns a Finisher that shares the other method's problem.
func NewFinisher(p *method.Problem, c *method.Settings) (Finisher, error) {
	own := *c
	if p.N > denseLimit {
		own.Iterations = finishIterations
	}
	m := &adaptive{model{finishing: true}}
	err := m.init(p, &own, radius{})
	m.useAllRows()
	return Finisher{m}, err
}

// Inherit takes in what the other method has seen of the run.
func (f Finisher) Inherit(other *method.Stopping) { f.stopping.Inherit(other) }
