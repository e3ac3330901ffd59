package optim

import (
	"slices"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

var firstOrderOptions = slices.Concat([]string{"WithLearningRate", "WithMomentum"}, trainingOptions)

// firstOrder is the loop of the methods that follow the gradient with no test of
// the cost.
type firstOrder struct {
	p      *problem
	config *config
	rate   float64
	g, d   kernels.Vec
	// direction updates the method's state from g, and sets d.
	direction func()
	// own visits that state.
	own func(state.Visitor)
}

// newFirstOrder also allocates the method's state, as zeros.
func newFirstOrder(p *problem, c *config, rate float64, own ...*kernels.Vec) (*firstOrder, error) {
	m := &firstOrder{p: p, config: c, rate: rate}
	return m, p.zeros(append(own, &m.g, &m.d)...)
}

func (m *firstOrder) visit(v state.Visitor) { m.own(v) }

func (m *firstOrder) step(x kernels.Vec, stats *Stats) (err error) {
	d := m.p.Device
	if stats.Loss, err = m.p.gradient(m.g, x, m.p.batch); err != nil {
		return err
	}
	stats.GradNorm = d.Norm(m.g)
	m.config.clipGradient(d, m.g)
	m.direction()
	rate := m.rate * m.config.decayed(stats.Step)
	d.Axpby(x, -rate, m.d, m.config.retained(rate), x)
	stats.Outcome, stats.Control, stats.StepNorm = Accepted, rate, rate*d.Norm(m.d)
	return nil
}
