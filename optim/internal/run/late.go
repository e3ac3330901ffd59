package run

import (
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// harmlessStep is too short to take a finite number out of float32's range, since it is under half
// of the gap between the largest two.
const harmlessStep = 1e30

// lateNorm is a norm that a GPU may not have delivered yet. It comes with the next step's numbers.
type lateNorm struct {
	value  float64
	square func() float64 // nil once value is known
}

// measure returns the norm of the point that a step of the given length has led to.
func measure(p *method.Problem, x kernels.Vec, step float64) (norm lateNorm, finite bool) {
	if q, ok := p.Device.(resident.Queue); ok && p.RunsAhead() && step > 0 && step < harmlessStep {
		return lateNorm{square: q.ExpectDot(x, x)}, true
	}
	norm.value = p.Device.Norm(x)
	return norm, numeric.Finite(norm.value)
}

func (n *lateNorm) get() float64 {
	if n.square != nil {
		n.value, n.square = math.Sqrt(n.square()), nil
	}
	return n.value
}

func (n *lateNorm) visit(v state.Visitor, name string) {
	n.get()
	v.Float(name, &n.value)
}
