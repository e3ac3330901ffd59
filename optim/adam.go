package optim

import (
	"cmp"
	"math"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/formula"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

// NewAdam returns the method of "Adam: A Method for Stochastic Optimization",
// with β₂ = 0.999 and ε = 1e-8, as a baseline on the same engine.
func NewAdam(cost *G.Node, opts ...Option) (*Solver, error) { return New("adam", cost, opts...) }

var adamEntry = entry{name: "adam", summary: "Adam", options: firstOrderOptions, start: newAdam}

const adamBeta2, adamEpsilon = 0.999, 1e-8

func newAdam(p *problem, c *config) (method, error) {
	var mean, square kernels.Vec
	m, err := newFirstOrder(p, c, cmp.Or(c.rate, 1e-3), &mean, &square)
	if err != nil {
		return nil, err
	}
	beta1, steps := 0.9, 0.0
	if c.has("WithMomentum") {
		beta1 = c.momentum
	}
	m.own = func(v state.Visitor) {
		v.Float("steps", &steps)
		v.Vec("mean", p.Device, mean)
		v.Vec("square", p.Device, square)
	}
	m.direction = func() {
		steps++
		root := math.Sqrt(1 - math.Pow(adamBeta2, steps))
		e := formula.New(p.Space)
		g := e.Load(m.g)
		first := e.Mix(beta1, e.Load(mean), g)
		second := e.Mix(adamBeta2, e.Load(square), e.Apply(kernels.Mul, g, g))
		scale := e.Apply(kernels.Add, e.Apply(kernels.Sqrt, second), e.Const(adamEpsilon*root))
		e.Store(mean, first)
		e.Store(square, second)
		e.Store(m.d, e.Apply(kernels.Div, e.Times(root/(1-math.Pow(beta1, steps)), first), scale))
		e.Run()
	}
	return m, nil
}
