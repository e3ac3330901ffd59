package method

import (
	"errors"
	"math"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// curvatureIterations limits the search for negative curvature.
const curvatureIterations = 100

// Stopping is the second-order stopping test that the methods share, and their
// measure of what rounding error hides.
type Stopping struct {
	p        *Problem
	settings *Settings

	Loss, Size      float64 // |f| and ‖x‖ now
	largestGradient float64
	largestSize     float64 // Euclidean

	lanczos *subspace.Lanczos // made when first needed
	vector  kernels.Vec
}

// NewStopping returns the test for one run.
func NewStopping(p *Problem, c *Settings) Stopping { return Stopping{p: p, settings: c} }

// Inherit takes in the points that another test has seen.
func (t *Stopping) Inherit(other *Stopping) { t.largestSize = max(t.largestSize, other.largestSize) }

func (t *Stopping) Visit(v state.Visitor) {
	v.Float("largest_gradient", &t.largestGradient)
	v.Float("largest_size", &t.largestSize)
}

// Observe takes in the current point. norm is the one that steps are measured in, or nil
// for the Euclidean one.
func (t *Stopping) Observe(x kernels.Vec, stats *Stats, norm func(kernels.Vec) float64) {
	euclidean := t.p.Device.Norm(x)
	t.Loss, t.Size = math.Abs(stats.Loss), euclidean
	if norm != nil {
		t.Size = norm(x)
	}
	t.largestGradient = max(t.largestGradient, stats.GradNorm)
	// Near a solution at 0, steps never become small beside x itself, so x counts
	// as no smaller than the rounding error of its largest value.
	t.largestSize = max(t.largestSize, euclidean)
	if euclidean > 0 {
		t.Size *= max(1, t.p.DType.Epsilon()*t.largestSize/euclidean)
	}
}

// Forcing returns the relative tolerance for a subproblem. It falls with
// the gradient, which makes convergence superlinear.
func (t *Stopping) Forcing(gradNorm float64) float64 {
	loosest := t.settings.InnerTol
	if gradNorm == 0 {
		return loosest
	}
	return max(10*t.p.DType.Epsilon(), min(loosest, math.Sqrt(gradNorm/t.largestGradient)))
}

// Negligible reports whether a step is lost in the rounding of the cost or of x.
func (t *Stopping) Negligible(decrease, norm float64) bool {
	return t.within(t.p.DType.Epsilon(), decrease, norm)
}

// Nearly is negligible at half the digits. It tells a solution from a stall once
// steps fail, since a cost's real error can be far above its last digit.
func (t *Stopping) Nearly(decrease, norm float64) bool {
	return t.within(math.Sqrt(t.p.DType.Epsilon()), decrease, norm)
}

func (t *Stopping) within(tolerance, decrease, norm float64) bool {
	return decrease <= tolerance*t.Loss || norm <= tolerance*t.Size
}

// Tolerated reports whether the gradient is within the user's tolerance.
func (t *Stopping) Tolerated(gradNorm float64) bool {
	return t.settings.GradientTol > 0 && gradNorm <= t.settings.GradientTol
}

// Rest ends a step that can get no further, without a look at curvature.
func (t *Stopping) Rest(stats *Stats) {
	if stats.Outcome != Accepted {
		stats.NewLoss = stats.Loss
	}
	stats.Outcome = Stalled
	if t.Solved(stats.GradNorm) {
		stats.Outcome = Converged
	}
}

// Solved tells a solution from a stall once steps have failed: the gradient is small
// beside the cost, or beside what it has been.
func (t *Stopping) Solved(g float64) bool {
	root := math.Sqrt(t.p.DType.Epsilon())
	return t.Tolerated(g) || g*max(1, t.Size) <= math.Sqrt(root)*t.Loss || g <= 4*root*t.largestGradient
}

// Settle ends a step at a point where the gradient is negligible. If there is
// negative curvature in the whole space, it backtracks from the eigen point. If
// that gains nothing either, the point is a solution. last is the method's step.
func (t *Stopping) Settle(x, g, last, trial kernels.Vec, stats *Stats) error {
	if err := t.leaveSaddle(x, g, trial, stats); err != nil || stats.Outcome == Accepted {
		return err
	}

	stats.Outcome, stats.NewLoss, stats.StepNorm, stats.Ratio = Converged, stats.Loss, 0, math.NaN()
	norm := t.p.Device.Norm(last)
	if norm == 0 || t.Tolerated(stats.GradNorm) {
		return nil
	}
	// The model still gains digits of x when the cost is too coarse to show them,
	// so its step is kept unless the cost rises by more than rounding could explain.
	f, err := t.p.Try(trial, x, 1, last)
	if err == nil && f <= stats.Loss+math.Pow(t.p.DType.Epsilon(), 0.75)*t.Loss {
		t.p.Device.Copy(x, trial)
		stats.NewLoss, stats.StepNorm = f, norm
	}
	return err
}

// Stall ends a step that can get no further, unless negative curvature leads on.
func (t *Stopping) Stall(x, g, trial kernels.Vec, stats *Stats) error {
	err := t.leaveSaddle(x, g, trial, stats)
	if errors.Is(err, subspace.ErrNotFinite) {
		err = nil // the edge of the range is a reason to stall
	}
	if stats.Outcome != Accepted {
		stats.Outcome, stats.NewLoss = Stalled, stats.Loss
	}
	return err
}

// leaveSaddle backtracks from the eigen point, if there is one.
func (t *Stopping) leaveSaddle(x, g, trial kernels.Vec, stats *Stats) error {
	s, saddle, err := t.eigenPoint(g)
	if saddle {
		control := stats.Control
		l := Line{stopping: t, x: x, direction: t.vector, trial: trial, s: s, Norm: s.Norm}
		err = l.Backtrack(1, stats)
		stats.Control = control
	}
	return err
}

// eigenPoint sets t.vector to a step along negative curvature, if it finds any.
func (t *Stopping) eigenPoint(g kernels.Vec) (s subspace.Solution, found bool, err error) {
	p := t.p
	if p.Curvature != hvp.Hessian {
		return s, false, nil
	}
	if t.lanczos == nil {
		err = p.Alloc(p.N, &t.vector)
		if err == nil {
			t.lanczos, err = p.Lanczos(p.N, curvatureIterations, t.settings.Memory)
		}
		if err != nil {
			return s, false, err
		}
	}
	root := math.Sqrt(p.DType.Epsilon())
	lowest, err := t.lanczos.Lowest(t.vector, p, p.Draw(), root)
	if err != nil || lowest.Value >= -max(t.settings.CurvatureTol, root*lowest.Scale) {
		return s, false, err
	}
	// The region is wide enough for the cost to show the decrease.
	radius := min(max(1, math.Sqrt(t.Loss/-lowest.Value)), 1e150)
	s, err = subspace.EigenPoint(p.Space, t.vector, t.vector, lowest.Value, g, subspace.TrustRegion{Radius: radius})
	return s, err == nil, err
}
