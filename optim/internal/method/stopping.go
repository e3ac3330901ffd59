package method

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

// Stopping tells a method when its own steps are lost in rounding error. The method then calls
// [Problem.Conclude], which decides what that means.
type Stopping struct {
	p        *Problem
	settings *Settings

	Loss, Size      float64 // |f| and ‖x‖ now
	largestGradient float64
	largestSize     float64 // Euclidean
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
	loosest := cmp.Or(t.settings.InnerTol, 0.5)
	if gradNorm == 0 {
		return loosest
	}
	return max(10*t.p.DType.Epsilon(), min(loosest, math.Sqrt(gradNorm/t.largestGradient)))
}

// Negligible reports whether a step is lost in the rounding of the cost or of x.
func (t *Stopping) Negligible(decrease, norm float64) bool {
	return decrease <= t.p.Resolution()*t.Loss || t.within(t.p.DType.Epsilon(), decrease, norm)
}

// Nearly is negligible at half the digits. It is for steps that have failed, since a
// cost's real error can be far above its last digit.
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

// HasFallen reports whether the gradient is small beside the cost, or beside what it has been. That
// is a hint of a stationary point, and no evidence.
func (t *Stopping) HasFallen(g float64) bool {
	root := math.Sqrt(t.p.DType.Epsilon())
	return t.Tolerated(g) || g*max(1, t.Size) <= math.Sqrt(root)*t.Loss || g <= 4*root*t.largestGradient
}
