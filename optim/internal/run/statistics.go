package run

import (
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/objective"
)

// sighting is what the BatchNorms saw in one evaluation, which is known by its cost.
type sighting struct {
	cost    float64
	moments []float64 // empty if there was no such evaluation
}

func (s *sighting) set(cost float64, moments []float64) {
	s.cost, s.moments = cost, append(s.moments[:0], moments...)
}

// statistics finds the BatchNorms' moments at the point that a step starts from, among the evaluations
// that the method makes anyway. That point's is the step's first, or else the method has reused a cost:
// that of the last step's last trial, or of its start.
type statistics struct {
	objective                  objective.Objective
	first, last, trial, chosen sighting
}

// begin starts a step. It reports whether there are BatchNorms in training mode.
func (s *statistics) begin(p *method.Problem) bool {
	s.trial, s.last = s.last, s.trial
	s.first.set(0, nil)
	s.last.set(0, nil)
	if !p.Past.Unchanged {
		s.trial.set(0, nil)
		s.chosen.set(0, nil)
	}
	return p.Normalizes()
}

func (s *statistics) see(cost float64) {
	s.last.set(cost, s.objective.Moments())
	if len(s.first.moments) == 0 {
		s.first.set(cost, s.last.moments)
	}
}

// choose takes the moments that go with a step's loss. Failing those, it evaluates its start.
func (s *statistics) choose(loss float64, origin func() (kernels.Vec, error), rows []int) error {
	for _, seen := range []sighting{s.first, s.trial, s.chosen} {
		if len(seen.moments) > 0 && seen.cost == loss {
			s.chosen.set(loss, seen.moments)
			return nil
		}
	}
	start, err := origin()
	if err != nil {
		return err
	}
	cost, err := s.objective.Value(start, rows)
	if err == nil {
		s.chosen.set(cost, s.objective.Moments())
	}
	return err
}
