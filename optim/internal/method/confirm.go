package method

import (
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Newton's steps are followed for mostFast steps that each remove nearly all of the cost, and mostSlow others.
const mostFast, mostSlow = 24, 4

// confirm has the last word on a point that has passed the other tests. Those excuse a step that is small beside
// the other variables, or beside the sizes that they once had, and can be deceived by either.
func (r *Verifier) confirm(x kernels.Vec, stats *Stats) (confirmed bool, err error) {
	stats.Outcome = Stalled
	if err := r.p.Need(&r.best); err != nil || r.evidence.scaling.Exceeds(x) {
		return false, err
	}
	switch atZero, err := r.vanishes(x); {
	case err != nil:
		return false, err
	case atZero:
		stats.Outcome = Converged
		return true, nil
	}
	f, endless := math.NaN(), false
	if e := r.evidence; r.p.Device.Dot(e.vanished, e.vanished) < float64(r.p.N) || !r.p.HasHessian() { // no move is small beside the origin
		f, endless, err = r.survey(x)
		// Near a singular minimum there is always a little more to gain, from a little way off.
		if e.cost-f <= r.p.DType.Epsilon()*e.size*e.size && !r.moved(x) {
			f = math.NaN()
		}
	}
	if err == nil && math.IsNaN(f) && !endless {
		f, err = r.pursue(x)
	}
	switch {
	case err != nil:
		return false, err
	case endless:
		stats.NoMinimum = true
	case math.IsNaN(f):
		stats.Outcome = Converged
	case r.powers.Newton:
		r.take(x, f, Accepted, stats)
	}
	return stats.Outcome == Converged, nil
}

// pursue takes Newton's steps on a copy of x, for as long as each removes much of the cost. Near a minimum whose cost is 0
// they go on doing so, with ever shorter steps, or end next to x. If they do neither, it returns the cost where they
// have led, with that point in r.trial. Otherwise it returns NaN, and leaves the evidence as it was.
func (r *Verifier) pursue(x kernels.Vec) (float64, error) {
	e, d := r.evidence, r.p.Device
	if !(e.decrease > 1e-4*math.Abs(e.cost)) {
		return math.NaN(), nil
	}
	if r.scout == nil {
		scout, err := newEvidence(r.p)
		if err != nil {
			return 0, err
		}
		r.scout = scout
	}
	defer func() { r.evidence = e }()
	d.Copy(r.best, x)
	var first, last float64 // lengths of the slow steps
	cost, fast, slow := e.cost, 0, 0
	for fast < mostFast && slow < mostSlow {
		f, err := r.tryNewton(r.best)
		if err != nil {
			return 0, err
		}
		if !(cost-f > 1e-4*math.Abs(cost)) {
			break
		}
		if math.Abs(f) < math.Abs(cost)/100 {
			fast++
		} else {
			if slow, last = slow+1, d.Norm(r.move); slow == 1 {
				first = last
			}
		}
		d.Copy(r.best, r.trial)
		r.evidence, cost = r.scout, f
		if err := r.gather(r.best, math.Sqrt(r.p.DType.Epsilon()), leastIterations); err != nil {
			return math.NaN(), ignoreRange(err)
		}
	}
	closing := fast == mostFast || slow == mostSlow && last < 0.9*first
	if cost == e.cost || cost == 0 || closing || !r.moved(x) {
		return math.NaN(), nil
	}
	d.Copy(r.trial, r.best)
	return cost, nil
}

// vanishes reports whether the cost and its gradient are exactly 0, once the variables that have shrunk to next to nothing are.
func (r *Verifier) vanishes(x kernels.Vec) (bool, error) {
	e, epsilon := r.evidence, r.p.DType.Epsilon()
	if !(0 < e.cost && e.cost < epsilon*r.largestCost) {
		return false, nil
	}
	pass := numeric.NewFormula(r.p.Space)
	pass.Store(r.trial, pass.Apply(kernels.Gate, pass.Apply(kernels.Less, pass.Const(math.Cbrt(epsilon)*e.largestEver), pass.Load(e.sizes)), pass.Load(x)))
	pass.Run()
	r.p.Box.Project(r.trial)
	f, ok, err := r.p.TryGradient(r.move, r.trial, r.p.Batch)
	return ok && f == 0 && r.p.Device.Norm(r.move) == 0, err
}

// moved reports whether some variable that matters at r.best differs there from x in the first quarter of its digits.
func (r *Verifier) moved(x kernels.Vec) bool {
	e, quarter := r.evidence, math.Pow(r.p.DType.Epsilon(), 0.25)
	if !(e.largest > math.Sqrt(math.Abs(e.cost))/1e3) {
		return false
	}
	f := numeric.NewFormula(r.p.Space)
	now := f.Load(r.best)
	differs := f.Apply(kernels.Less, f.Times(quarter, f.Apply(kernels.Abs, now)), f.Apply(kernels.Abs, f.Apply(kernels.Sub, now, f.Load(x))))
	matters := f.Apply(kernels.Less, f.Const(quarter*e.largest), f.Load(e.sizes))
	f.Store(e.work, f.Apply(kernels.Mul, differs, matters))
	f.Run()
	return r.p.Device.Norm(e.work) > 0
}
