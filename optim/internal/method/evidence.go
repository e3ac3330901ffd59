package method

import (
	"math"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/conjugate"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

const (
	// Newton's step gets at least leastIterations. While it still looks negligible, it gets up to
	// four for each variable, and at most mostIterations.
	leastIterations, mostIterations = 250, 10_000
	// curvatureIterations limits the search for negative curvature.
	curvatureIterations = 100
	// peakTrust is how far the variables' past sizes may exceed the root of the largest cost.
	peakTrust = 1e4
	// A variable may be 0 if it is within zeroMargin times what rounding leaves of the others.
	zeroMargin = 100
)

// evidence is what a Verifier knows of a point. All of it is in scaled variables, which have the
// unit of the root of the cost, so none of it depends on the user's units.
type evidence struct {
	p       *Problem
	scaling *Scaling
	solver  *conjugate.Solver

	cost float64
	// These are what Newton's step promises, and the step along negative curvature.
	decrease, bendDecrease float64
	// size is the length of the point, and reach that of the largest values that it has had.
	size, reach          float64
	largest, largestEver float64 // of their elements

	g, step, sizes, work kernels.Vec
	// vanished is 1 for each variable that has lost half of its digits beside the largest value that it has had.
	vanished kernels.Vec
}

func newEvidence(p *Problem) (e *evidence, err error) {
	e = &evidence{p: p}
	if e.scaling, err = NewScaling(p); err != nil {
		return nil, err
	}
	if e.solver, err = p.Conjugate(); err != nil {
		return nil, err
	}
	return e, p.Alloc(p.N, &e.g, &e.step, &e.sizes, &e.work, &e.vanished)
}

// scale takes in the linearisation at x, whose gradient is in e.g. peak is the largest magnitude
// that each variable has had, and largestCost the cost's.
func (e *evidence) scale(x, peak kernels.Vec, largestCost float64) error {
	d := e.p.Device
	if err := e.scaling.Fit(x, e.g, e.cost); err != nil {
		return err
	}
	e.scaling.Apply(e.g, e.g)
	f := numeric.NewFormula(e.p.Space)
	f.Store(e.vanished, f.Apply(kernels.LessEq, f.Apply(kernels.Abs, f.Load(x)), f.Times(math.Sqrt(e.p.DType.Epsilon()), f.Load(peak))))
	f.Run()
	e.scaling.Sizes(e.sizes, x)
	e.scaling.Sizes(e.work, peak)
	e.size, e.reach = d.Norm(e.sizes), d.Norm(e.work)
	e.largest, e.largestEver = e.scaling.Largest(e.sizes), e.scaling.Largest(e.work)
	// A variable can be far more sensitive now than it was at its peak, as the factor of an exponential
	// is. The peak's scaled size then says nothing of the terms that the cost had there.
	credible := peakTrust * math.Sqrt(largestCost)
	e.reach, e.largestEver = min(e.reach, max(e.size, credible)), min(e.largestEver, max(e.largest, credible))
	return nil
}

// solve sets Newton's step, with the magnitude of any negative curvature. The step and its decrease
// only grow as it goes on, so it gives up on accuracy after the given iterations if they are
// already too large for the tolerance.
func (e *evidence) solve(tolerance float64, iterations int) error {
	d, epsilon := e.p.Device, e.p.DType.Epsilon()
	d.Fill(e.step, 0)
	e.decrease = 0
	shifted := subspace.OperatorFunc(func(dst, v kernels.Vec) error {
		err := e.scaling.Product(dst, v)
		d.Axpby(dst, epsilon, v, 1, dst)
		return err
	})
	limit := max(leastIterations, min(4*e.p.N, mostIterations))
	return e.solver.Solve(shifted, e.g, d.Norm(e.g), limit, math.Sqrt(epsilon), func(line conjugate.Line) bool {
		if line.Curvature == 0 {
			return false
		}
		length, taken := line.Descent/math.Abs(line.Curvature), line.Iteration+1
		d.Axpby(e.step, length, e.solver.Direction, 1, e.step)
		e.decrease += length * line.Descent / 2
		return taken < iterations || taken%10 != 0 || e.near(tolerance) || e.faint()
	})
}

// near reports whether Newton's step changes the cost, or else every variable, by less than the
// given part.
func (e *evidence) near(tolerance float64) bool {
	return e.decrease <= min(tolerance, math.Sqrt(e.p.DType.Epsilon()))*math.Abs(e.cost) || e.settled(tolerance)
}

// settled reports whether no variable has anywhere to go. It leaves 1 in e.work for those that do.
func (e *evidence) settled(tolerance float64) bool {
	// A variable whose solution is 0 never has a step that is small beside itself. It is settled
	// when the step is lost beside the other variables, or, once it has vanished, beside what they all were. A
	// variable that is clearly not 0 is excused only their rounding error.
	epsilon := e.p.DType.Epsilon()
	lost := max(0, math.Pow(tolerance, 1.5)-16*epsilon) * e.largest
	f := numeric.NewFormula(e.p.Space)
	sizes := f.Load(e.sizes)
	floor := f.Apply(kernels.Add, f.Const(16*epsilon*e.largest), f.Times(math.Pow(epsilon, 1.25)*e.largestEver, f.Load(e.vanished)))
	nearZero := f.Apply(kernels.LessEq, sizes, f.Times(zeroMargin, f.Apply(kernels.Add, floor, f.Const(lost))))
	allowed := f.Apply(kernels.Add, f.Times(tolerance, sizes), floor)
	allowed = f.Apply(kernels.Add, allowed, f.Times(lost, nearZero))
	within := f.Apply(kernels.LessEq, f.Apply(kernels.Abs, f.Load(e.step)), allowed)
	f.Store(e.work, f.Apply(kernels.Sub, f.Const(1), within))
	f.Run()
	return e.p.Device.Norm(e.work) == 0
}

// nearOrigin reports whether Newton's step leads to 0, and x has come all but the given part of the
// way there. No step is ever small beside such a point.
func (e *evidence) nearOrigin(x kernels.Vec, tolerance float64) bool {
	e.scaling.Apply(e.work, e.step)
	e.p.Device.Axpby(e.work, 1, x, 1, e.work)
	e.scaling.Sizes(e.work, e.work)
	return e.p.Device.Norm(e.work) <= e.size/10 && e.size <= tolerance*e.reach
}

// faint reports whether the gradient has lost most of its digits, and promises next to nothing. At
// a singular minimum that is all there is to see, since Newton's step is noise divided by noise.
func (e *evidence) faint() bool {
	noise := math.Pow(e.p.DType.Epsilon(), 0.75)
	return e.p.Device.Norm(e.g) <= noise*e.size && math.Sqrt(e.decrease) <= noise*e.reach
}

// singular tells such a minimum from one that is only ill-conditioned, given the cost after
// Newton's step. There the step still removes nearly all of the cost.
func (e *evidence) singular(after float64) bool {
	rounding := math.Sqrt(e.decrease) <= 16*e.p.DType.Epsilon()*e.size
	return e.faint() && (rounding || !(math.Abs(after) < math.Abs(e.cost)/100))
}

// atRounding reports whether the gradient is no more than rounding the point would cause.
func (e *evidence) atRounding() bool { return e.p.Device.Norm(e.g) <= 16*e.p.DType.Epsilon()*e.size }

// cancelled reports whether the cost, and all that is left to gain, is the rounding error of terms
// that the variables' largest values would give, as in 1 - cos x near 0.
func (e *evidence) cancelled() bool {
	return math.Sqrt(max(math.Abs(e.cost), e.decrease)/(16*e.p.DType.Epsilon())) <= e.reach
}

// bend looks for negative curvature below -least. If it finds any, it leaves a step along
// that in the solver's direction. h is the Hessian in the variables of e.g.
func (e *evidence) bend(h subspace.Operator, least float64, memory int64) (found bool, err error) {
	p := e.p
	if p.Curvature != hvp.Hessian {
		return false, nil
	}
	// The basis is large and seldom needed, so it is not kept.
	lanczos, err := subspace.NewLanczos(p.Space, p.BasisFor(p.N, curvatureIterations, memory))
	if err != nil {
		return false, err
	}
	defer lanczos.Close()
	root, direction := math.Sqrt(p.DType.Epsilon()), e.solver.Direction
	lowest, err := lanczos.Lowest(direction, h, p.Draw(), root)
	if err != nil || lowest.Value >= -max(least, root*lowest.Scale) {
		return false, err
	}
	// The step is long enough for the cost to show the decrease.
	length := min(max(1, math.Sqrt(math.Abs(e.cost)/-lowest.Value)), 1e150)
	s, err := subspace.EigenPoint(p.Space, direction, direction, lowest.Value, e.g, subspace.TrustRegion{Radius: length})
	e.bendDecrease = s.Decrease
	return err == nil, err
}
