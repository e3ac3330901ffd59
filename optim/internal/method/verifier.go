package method

import (
	"cmp"
	"errors"
	"math"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// Powers says what a Verifier may expect of a method, and do for it.
type Powers struct {
	// Newton is set if the method's own steps are Newton's, so that the verifier may take one for it.
	Newton bool
	// LeavesSaddles is set if a saddle is no solution for the method.
	LeavesSaddles bool
}

// judgeIterations is how many products a judge spends on a step that is plainly not negligible.
const judgeIterations = 50

// firstWait is how many steps a tiny gradient is left to the method before the verifier looks.
const firstWait = 8

// Verifier decides whether a run has converged. A method's own view cannot: it may have seen only
// the few directions in which the cost is steep, and it measures steps in the user's units. So the
// verifier scales the variables afresh, solves for Newton's step in all of them, and tries it.
type Verifier struct {
	p        *Problem
	settings *Settings
	powers   Powers
	// evidence is of the present point, and scout of those that are tried beyond it. Both are made when first needed.
	evidence, scout *evidence

	peak            kernels.Vec // the largest magnitudes that the variables were seen to have
	largestGradient float64
	largestCost     float64 // in magnitude
	waited, wait    int     // steps with a tiny gradient, and how many make the next look due

	move, trial, best kernels.Vec
}

// NewVerifier gives a problem its verifier.
func NewVerifier(p *Problem, c *Settings, powers Powers) *Verifier {
	p.verifier = &Verifier{p: p, settings: c, powers: powers, wait: firstWait}
	return p.verifier
}

// Visit saves or restores what has been seen of the run.
func (r *Verifier) Visit(v state.Visitor) {
	if v.Loading() && !v.Lacks("peak") || r.Noted() {
		v.Fail(r.p.Need(&r.peak))
		if v.Err() == nil {
			v.Vec("peak", r.p.Device, r.peak)
		}
	}
	v.Float("largest_gradient", &r.largestGradient)
	v.Int("waited", &r.waited)
	v.Int("wait", &r.wait)
	if v.Predates(4) {
		r.largestCost = math.MaxFloat64
	} else {
		v.Float("largest_cost", &r.largestCost)
	}
}

// Noted reports whether Note has been called.
func (r *Verifier) Noted() bool { return r.peak.Len() > 0 }

// Note takes in the sizes of the variables.
func (r *Verifier) Note(x kernels.Vec) error {
	if err := r.p.Need(&r.peak); err != nil {
		return err
	}
	f := numeric.NewFormula(r.p.Space)
	f.Store(r.peak, f.Apply(kernels.Max, f.Load(r.peak), f.Apply(kernels.Abs, f.Load(x))))
	f.Run()
	return nil
}

// Watch follows a step to x. A method can crawl for ever at a singular minimum, where its own tests
// never fire. So while the gradient stays tiny, Watch looks at ever longer intervals, and ends the
// run if only rounding error is left. Weight decay leaves no minimum to look for.
func (r *Verifier) Watch(x kernels.Vec, stats *Stats) error {
	if math.IsNaN(stats.NewLoss) || r.p.Groups.Decay() {
		return nil
	}
	epsilon := r.p.DType.Epsilon()
	r.largestCost = max(r.largestCost, math.Abs(stats.Loss))
	if r.p.Changed(stats.Loss, r.p.Past.Cost) {
		r.waited = 0 // a mini-batch's minimum is not worth the look
	}
	if stats.GradNorm > r.largestGradient {
		r.largestGradient, r.waited, r.wait = stats.GradNorm, 0, firstWait
	}
	if stats.Outcome != Accepted || !(stats.GradNorm <= math.Pow(epsilon, 0.75)*r.largestGradient) {
		return nil
	}
	r.waited++
	if r.waited < r.wait {
		return nil
	}
	r.waited, r.wait = 0, 2*r.wait
	return ignoreRange(r.look(x, stats))
}

func (r *Verifier) look(x kernels.Vec, stats *Stats) error {
	epsilon := r.p.DType.Epsilon()
	if err := r.gather(x, epsilon, 0); err != nil {
		return err
	}
	if e := r.evidence; !e.settled(epsilon) {
		if !e.faint() {
			return nil
		}
		if f, err := r.tryNewton(x); err != nil || !e.singular(f) {
			return err
		}
	}
	return r.approve(x, stats)
}

// Conclude ends a step after which the method has nowhere to go. The outcome is Converged or
// Stalled, or else Accepted if the verifier has found a way on and taken it.
func (p *Problem) Conclude(x kernels.Vec, stats *Stats) error {
	if stats.Outcome != Accepted {
		stats.NewLoss, stats.StepNorm, stats.Ratio = stats.Loss, 0, math.NaN()
	}
	r := p.verifier
	stats.Outcome = Stalled
	switch {
	case r.settings.GradientTol > 0 && stats.GradNorm <= r.settings.GradientTol:
		return r.tolerate(x, stats)
	case r.powers.Newton:
		return ignoreRange(r.follow(x, stats))
	}
	return ignoreRange(r.judge(x, stats))
}

// ignoreRange drops the error of derivatives that overflow. The edge of the range is a reason to
// stall.
func ignoreRange(err error) error {
	if errors.Is(err, subspace.ErrNotFinite) || errors.Is(err, hvp.ErrNotFinite) {
		return nil
	}
	return err
}

// tolerate follows a gradient within the user's tolerance, which is in the user's units.
func (r *Verifier) tolerate(x kernels.Vec, stats *Stats) error {
	stats.Outcome = Converged
	if !r.powers.Newton {
		return nil
	}
	if err := r.linearize(x); err != nil {
		return err
	}
	e := r.evidence
	saddle, err := e.bend(r.p, r.settings.CurvatureTol, r.settings.Memory)
	if err != nil || !saddle {
		return err
	}
	r.p.Device.Copy(r.move, e.solver.Direction)
	f, err := r.leaveSaddle(x)
	if f < e.cost {
		r.take(x, f, Accepted, stats)
	}
	return err
}

// follow is for a method that takes Newton's steps. It goes on while one of those, or a move across
// a plateau or from a saddle, gains anything that the cost can show.
func (r *Verifier) follow(x kernels.Vec, stats *Stats) error {
	half := math.Sqrt(r.p.DType.Epsilon())
	if err := r.gather(x, half, leastIterations); err != nil {
		return err
	}
	e, solved := r.evidence, r.evidence.settled(half)
	if !solved {
		switch atZero, err := r.vanishes(x); {
		case err != nil:
			return err
		case atZero: // Newton's steps only crawl to a singular minimum
			r.take(x, 0, Accepted, stats)
			return nil
		}
		f, err := r.tryNewton(x)
		if err != nil {
			return err
		}
		solved = e.singular(f)
		if !solved && r.gains(f) {
			r.take(x, f, Accepted, stats)
			return nil
		}
		if !solved {
			solved, err = r.lostInNoise(x)
		}
		if err != nil {
			return err
		}
	}
	f, err := r.escape(x)
	switch {
	case err != nil:
		return err
	case r.gains(f):
		r.take(x, f, Accepted, stats)
	case solved:
		return r.polish(x, stats)
	}
	return nil
}

// judge is for any other method. It leaves x alone, so that the run stays that method's.
func (r *Verifier) judge(x kernels.Vec, stats *Stats) error {
	tolerance := math.Sqrt(r.p.DType.Epsilon())
	if err := r.gather(x, math.Cbrt(r.p.DType.Epsilon()), judgeIterations); err != nil {
		return err
	}
	if e := r.evidence; !e.near(tolerance) && !e.nearOrigin(x, tolerance) {
		f, err := r.tryNewton(x)
		solved := e.singular(f)
		if err == nil && !solved && !r.gains(f) {
			solved, err = r.lostInNoise(x)
		}
		if err != nil || !solved {
			return err
		}
	}
	return r.approve(x, stats)
}

// approve reports convergence, unless some escape leads clearly further down than Newton's step
// promises.
func (r *Verifier) approve(x kernels.Vec, stats *Stats) error {
	e := r.evidence
	f, err := r.escape(x)
	margin := math.Sqrt(r.p.DType.Epsilon())*math.Abs(e.cost) + 10*e.decrease
	if err != nil || f < e.cost-margin {
		return err
	}
	_, err = r.confirm(x, stats)
	return err
}

// gains reports whether a cost is below the present one by more than rounding could explain.
func (r *Verifier) gains(f float64) bool { return f < r.evidence.cost-r.p.Roundoff(r.evidence.cost) }

// lostInNoise follows a Newton's step that gained nothing. That makes a solution if the step was
// short, since a cost's real error can be far above its last digit. If it was long, the gradient
// is wrong or the cost has a kink.
func (r *Verifier) lostInNoise(x kernels.Vec) (bool, error) {
	e, short := r.evidence, math.Cbrt(r.p.DType.Epsilon())
	if e.near(short) || e.atRounding() {
		return true, nil
	}
	if !e.cancelled() {
		return false, nil
	}
	// A cost that is only rounding error has no digits left to show a small part of the step.
	e.scaling.Apply(r.move, e.step)
	f, err := r.p.Try(r.trial, x, short, r.move)
	return f == e.cost, err
}

func (r *Verifier) linearize(x kernels.Vec) (err error) {
	if r.evidence == nil {
		e, err := newEvidence(r.p)
		if err := cmp.Or(err, r.p.Alloc(r.p.N, &r.move, &r.trial)); err != nil {
			return err
		}
		r.evidence = e
	}
	r.p.Curvature = r.settings.Curvature // guided chooses its own at each step
	r.evidence.cost, err = r.p.Linearize(r.evidence.g, x, r.p.Batch)
	r.p.Box.Hold(x, r.evidence.g)
	return err
}

// gather finds Newton's step at x; see evidence.solve.
func (r *Verifier) gather(x kernels.Vec, tolerance float64, iterations int) error {
	if err := r.linearize(x); err != nil {
		return err
	}
	if err := r.Note(x); err != nil {
		return err
	}
	r.largestCost = max(r.largestCost, math.Abs(r.evidence.cost))
	if err := r.evidence.scale(x, r.peak, r.largestCost); err != nil {
		return err
	}
	return r.evidence.solve(tolerance, iterations)
}

// polish ends at a solution. Newton's step still gains digits of x when the cost is too coarse to
// show them, so it is kept unless the cost rises by more than rounding could explain.
func (r *Verifier) polish(x kernels.Vec, stats *Stats) error {
	e := r.evidence
	if confirmed, err := r.confirm(x, stats); !confirmed || e.decrease == 0 {
		return err
	}
	e.scaling.Apply(r.move, e.step)
	f, err := r.p.Try(r.trial, x, 1, r.move)
	if f <= e.cost+math.Pow(r.p.DType.Epsilon(), 0.75)*math.Abs(e.cost) {
		r.take(x, f, Converged, stats)
	}
	return err
}

// take moves x to r.trial, whose cost is f.
func (r *Verifier) take(x kernels.Vec, f float64, outcome Outcome, stats *Stats) {
	d := r.p.Device
	d.Axpby(r.move, 1, r.trial, -1, x)
	d.Copy(x, r.trial)
	stats.Outcome, stats.NewLoss, stats.StepNorm = outcome, f, d.Norm(r.move)
}
