package method

import (
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// This file has the moves that a Verifier tries. Each returns the cost at r.trial, or NaN if it has
// found nothing lower than the present cost.

func (r *Verifier) tryNewton(x kernels.Vec) (float64, error) {
	r.evidence.scaling.Apply(r.move, r.evidence.step)
	return r.backtrack(x, r.evidence.decrease)
}

// escape looks for a way down that Newton's step does not show.
func (r *Verifier) escape(x kernels.Vec) (float64, error) {
	f, err := r.crossPlateau(x)
	if err != nil || r.gains(f) || !r.powers.LeavesSaddles {
		return f, err
	}
	e := r.evidence
	if found, err := e.bend(e.scaling, 0, r.settings.Memory); err != nil || !found {
		return math.NaN(), err
	}
	e.scaling.Apply(r.move, e.solver.Direction)
	return r.leaveSaddle(x)
}

// leaveSaddle goes along r.move, in which the cost curves down. A bound may leave only the opposite way open.
func (r *Verifier) leaveSaddle(x kernels.Vec) (float64, error) {
	f, err := r.backtrack(x, r.evidence.bendDecrease)
	if err != nil || r.gains(f) || r.p.Box == nil {
		return f, err
	}
	r.p.Device.Axpby(r.move, -1, r.move, 0, r.move)
	return r.backtrack(x, r.evidence.bendDecrease)
}

// plateauDoublings limits the search across a plateau, and plateauHalvings that of its edge.
const plateauDoublings, plateauHalvings = 24, 12

// crossPlateau is for variables whose Newton's step is long, but changes the cost too little to
// show, as far out on an exponential. It follows them until the cost does change.
func (r *Verifier) crossPlateau(x kernels.Vec) (float64, error) {
	e, epsilon := r.evidence, r.p.DType.Epsilon()
	if e.decrease > math.Sqrt(epsilon)*math.Abs(e.cost) || e.settled(math.Pow(epsilon, 0.25)) {
		return math.NaN(), nil
	}
	pass := numeric.NewFormula(r.p.Space)
	pass.Store(r.move, pass.Apply(kernels.Gate, pass.Load(e.work), pass.Load(e.step)))
	pass.Run()
	e.scaling.Apply(r.move, r.move)

	// The cost is level at t = level, and higher or undefined at t = higher.
	level, higher, t := 0.0, math.Inf(1), 1.0
	visible := math.Sqrt(epsilon) * math.Abs(e.cost)
	for range plateauDoublings + plateauHalvings {
		f, err := r.p.Try(r.trial, x, t, r.move)
		switch {
		case err != nil || f < e.cost-visible:
			return f, err
		case f <= e.cost+r.p.Roundoff(e.cost):
			level = t
		default:
			higher = t
		}
		t = min(2*level, (level+higher)/2)
		if level == 0 || t > 1<<plateauDoublings || higher-level < level/(1<<plateauHalvings) {
			break
		}
	}
	return math.NaN(), nil
}

// backtrack halves r.move until the cost falls by a part of what the whole move promises.
func (r *Verifier) backtrack(x kernels.Vec, promise float64) (float64, error) {
	cost := r.evidence.cost
	for halvings := range MaxHalvings {
		eta := math.Ldexp(1, -halvings)
		if eta*promise <= r.p.DType.Epsilon()*math.Abs(cost) {
			break
		}
		f, err := r.p.Try(r.trial, x, eta, r.move)
		if err != nil || f < cost && cost-f >= armijo*eta*eta*promise {
			return f, err
		}
	}
	return math.NaN(), nil
}
