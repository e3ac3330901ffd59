package firstorder

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

const adamEpsilon = 1e-8

type adam struct {
	follower
	beta1, steps float64
	d            kernels.Vec      // the direction, which overwrites the gradient unless that has yet to be checked
	mean, square capability.Draft // running means of the gradient, and of its square
}

// NewAdam returns the method of "Adam: A Method for Stochastic Optimization".
func NewAdam(p *method.Problem, c *method.Settings) (method.Method, error) {
	m := &adam{beta1: c.MomentumOr(0.9)}
	err := cmp.Or(p.Drafts(&m.mean, &m.square), m.init(p, c, 1e-3))
	return m, cmp.Or(err, p.Beside(&m.d, m.g))
}

func (m *adam) Visit(v state.Visitor) {
	v.Float("steps", &m.steps)
	v.Vec("mean", m.p.Device, m.mean.Now)
	v.Vec("square", m.p.Device, m.square.Now)
	m.support.unknown = m.support.unknown || v.Loading()
}

func (m *adam) Step(x kernels.Vec, stats *method.Stats) error { return m.follow(x, m, stats) }

func (m *adam) Direct(point method.Blocks, stats *method.Stats) (method.Descent, error) {
	return m.direct(point, m, stats)
}

func (m *adam) direction() kernels.Vec { return m.d }

// steering updates both means and sets the direction, in one pass.
func (m *adam) steering() steering {
	steps := m.steps + 1
	root := math.Sqrt(1 - math.Pow(m.settings.Beta2, steps))
	f := numeric.NewFormula(m.p.Space)
	g := f.Load(m.g)
	mean := f.Mix(m.beta1, f.Load(m.mean.Now), g)
	square := f.Mix(m.settings.Beta2, f.Load(m.square.Now), f.Apply(kernels.Mul, g, g))
	scale := f.Apply(kernels.Add, f.Apply(kernels.Sqrt, square), f.Const(adamEpsilon*root))
	f.Store(m.mean.Next, mean)
	f.Store(m.square.Next, square)
	f.Store(m.d, f.Apply(kernels.Div, f.Times(root/(1-math.Pow(m.beta1, steps)), mean), scale))
	return f.Ranges()
}

func (m *adam) commit() {
	m.steps++
	m.mean.Commit()
	m.square.Commit()
}
