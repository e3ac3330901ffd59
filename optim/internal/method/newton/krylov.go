package newton

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

// plainTolerance is the loosest for a subproblem that is not a network's.
const plainTolerance = 0.1

// krylov solves subproblems from products, in the variables of a metric.
type krylov struct {
	model  *model
	metric metric
	inner  func(y kernels.Vec, m subspace.Model, tolerance float64) (subspace.Solution, error)
	replay *replay

	// gain multiplies L. It is 0 until the first model, and then 1 unless the first control was
	// given: that is in the user's units, so the gain makes L keep lengths along the gradient.
	gain float64
	// slope is the gradient's length in the new variables, and stretch about how many of the user's
	// units one of those has.
	slope, stretch float64
	largestSlope   float64
	loosest        float64 // tolerance

	// g and y are in the new variables. y and lifted are the model's trial point and its step, which are free during a solve.
	g, y, lifted kernels.Vec
}

func newKrylov(m *model, metric metric) (_ solver, err error) {
	p, c := m.p, m.settings
	k := &krylov{model: m, metric: metric, loosest: cmp.Or(c.InnerTol, 0.5)}
	limit := cmp.Or(c.Iterations, 250)
	switch _, plain := metric.(*diagonal); {
	case plain:
		// This is a smooth problem, where accuracy pays, and CG may need n products to get any.
		limit, k.loosest = cmp.Or(c.Iterations, min(max(250, 2*p.N), 5000)), cmp.Or(c.InnerTol, plainTolerance)
	case c.Subproblem == lanczos:
		limit = cmp.Or(c.Iterations, 100)
	}
	if k.replay, err = newReplay(m, subspace.OperatorFunc(k.product), p.N, limit); err != nil {
		return nil, err
	}
	if err := k.chooseInner(limit); err != nil {
		return nil, err
	}
	k.y, k.lifted = m.trial, m.s
	return k, p.Alloc(p.N, &k.g)
}

func (k *krylov) chooseInner(limit int) error {
	p, c, n := k.model.p, k.model.settings, k.model.p.N
	_, cubic := k.model.control.(sigma)
	switch {
	case c.Subproblem == lanczos:
		solver, err := p.Lanczos(n, limit, c.Memory)
		k.inner = func(y kernels.Vec, m subspace.Model, tolerance float64) (subspace.Solution, error) {
			return solver.Solve(y, k.replay, k.g, m, subspace.Settings{Tolerance: tolerance})
		}
		return err
	case cubic:
		cg, err := p.Conjugate()
		solver := cubicPath{d: p.Device, cg: cg, limit: limit}
		k.inner = func(y kernels.Vec, m subspace.Model, tolerance float64) (subspace.Solution, error) {
			return solver.solve(y, k.replay, k.g, m.(subspace.Cubic).Sigma, tolerance)
		}
		return err
	}
	solver, err := subspace.NewSteihaug(p.WithLen(n), limit)
	if err != nil {
		return err
	}
	p.Own(solver.Close)
	k.inner = func(y kernels.Vec, m subspace.Model, tolerance float64) (subspace.Solution, error) {
		return solver.Solve(y, k.replay, k.g, m.(subspace.TrustRegion), tolerance)
	}
	return nil
}

// visit reads nothing from the older formats, whose control is then taken as one that the user gave.
func (k *krylov) visit(v state.Visitor) {
	if v.Predates(3) {
		return
	}
	v.Float("gain", &k.gain)
	v.Float("largest_slope", &k.largestSlope)
	k.metric.visit(v.In("metric"))
	k.replay.visit(v)
}

func (k *krylov) learn(x, g kernels.Vec, cost float64) error {
	k.replay.clear()
	if err := k.metric.learn(x, g, cost); err != nil || k.gain > 0 {
		return err
	}
	d := k.model.p.Device
	k.metric.project(k.g, g)
	k.metric.lift(k.lifted, k.g)
	k.gain = d.Norm(k.g) / d.Norm(k.lifted)
	if k.model.value == 0 || !(k.gain > 0 && numeric.Finite(k.gain)) {
		k.gain = 1
	}
	return nil
}

func (k *krylov) form(g kernels.Vec) error {
	d := k.model.p.Device
	k.metric.project(k.g, g)
	k.amplify(k.g, k.gain)
	k.slope, k.stretch = d.Norm(k.g), 1
	if k.slope > 0 {
		k.stretch = k.slope / d.Norm(g)
	}
	k.largestSlope = max(k.largestSlope, k.slope)
	return nil
}

func (k *krylov) amplify(v kernels.Vec, factor float64) {
	if factor != 1 {
		k.model.p.Device.Axpby(v, factor, v, 0, v)
	}
}

// product multiplies by Lᵀ·H·L.
func (k *krylov) product(dst, y kernels.Vec) error {
	k.metric.lift(k.lifted, y)
	if err := k.model.p.Product(dst, k.lifted); err != nil {
		return err
	}
	k.metric.project(dst, dst)
	k.amplify(dst, k.gain*k.gain)
	return nil
}

// solve tightens its tolerance as the gradient falls, which makes convergence superlinear. It stops
// at a quarter of the digits, since a singular matrix would take every product allowed for more.
func (k *krylov) solve(step kernels.Vec, m subspace.Model) (subspace.Solution, error) {
	tolerance := k.loosest
	if k.slope > 0 {
		tolerance = min(tolerance, max(math.Pow(k.model.p.DType.Epsilon(), 0.25), math.Sqrt(k.slope/k.largestSlope)))
	}
	k.replay.rewind()
	s, err := k.inner(k.y, m, tolerance)
	k.metric.lift(step, k.y)
	k.amplify(step, k.gain)
	return s, err
}

func (k *krylov) norm(x kernels.Vec) float64 {
	if length, ok := k.metric.measure(x); ok {
		return length / k.gain
	}
	return k.model.p.Device.Norm(x) / k.stretch
}

func (k *krylov) first(stopping *method.Stopping) (length, slope float64, err error) {
	if _, scaled := k.metric.(*diagonal); scaled {
		return scaledStart(k.slope/k.gain, stopping.Loss) / k.gain, k.slope, nil
	}
	return max(1/k.stretch, stopping.Size/100), k.slope, nil
}
