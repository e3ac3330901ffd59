package method

import (
	"math"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Settings is the values of the options that methods read. Package optim documents and checks
// them. A zero leaves the choice to the method.
type Settings struct {
	Seed      uint64
	Curvature hvp.Curvature
	Memory    int64 // in bytes, for a sketch or a Lanczos basis

	// Unattended is set if none of the user's code runs between steps, so that no input can change.
	Unattended bool

	// When a run, and a subproblem's solver, may stop.
	GradientTol, CurvatureTol float64
	InnerTol                  float64
	Iterations                int

	// Trust regions and cubic regularization.
	Radius, Sigma             float64
	FixedRadius               bool
	Eta, Gamma                float64
	GradientRows, HessianRows float64 // fractions of the batch
	Subproblem                string

	// Random subspaces and the homogenized matrix.
	Dimension      int
	Delta, Nu      float64
	GuidedSubspace bool
	Backtracking   bool // a line search starts from 1, and only halves

	// Steps at a rate.
	Rate           float64
	Momentum       float64
	HasMomentum    bool // so a momentum of 0 is meant
	Beta2          float64
	Decay, WarmUp  int
	WeightDecay    float64
	Clip, ClipNorm float64

	// L-BFGS, and the escape from saddles by gradients.
	History                             int
	Finder                              string
	GradientLipschitz, HessianLipschitz float64
}

// DefaultSettings returns the settings when no option is given.
func DefaultSettings() Settings {
	return Settings{
		Curvature: hvp.Hessian, Memory: 256 << 20,
		Eta: 0.01, Gamma: 2,
		Delta: 1e-3, Nu: 0.1,
		Beta2: 0.999,
	}
}

// MomentumOr returns the momentum that was given, or else the method's own.
func (c *Settings) MomentumOr(usual float64) float64 {
	if c.HasMomentum {
		return c.Momentum
	}
	return usual
}

// Decayed returns the factor that WithDecay puts on a step, counted from 1.
func (c *Settings) Decayed(step int) float64 {
	if c.Decay == 0 {
		return 1
	}
	return max(0, 1-float64(step-1)/float64(c.Decay))
}

// Warmed returns the factor that WithWarmUp puts on a step, counted from 1.
func (c *Settings) Warmed(step int) float64 { return min(1, float64(step)/float64(max(1, c.WarmUp))) }

// Clips reports whether ClipGradient does anything.
func (c *Settings) Clips() bool { return c.Clip > 0 || c.ClipNorm > 0 }

// ClipGradient applies WithClip and WithClipNorm to a gradient, which may be in parts.
func (c *Settings) ClipGradient(d kernels.Device, parts ...kernels.Vec) {
	norm := 0.0
	for _, g := range parts {
		if c.Clip > 0 {
			f := numeric.NewFormula(kernels.Space{Device: d, DType: g.DType(), N: g.Len()})
			f.Store(g, f.Apply(kernels.Max, f.Apply(kernels.Min, f.Load(g), f.Const(c.Clip)), f.Const(-c.Clip)))
			f.Run()
		}
		if c.ClipNorm > 0 {
			norm = math.Hypot(norm, d.Norm(g))
		}
	}
	if norm > c.ClipNorm {
		for _, g := range parts {
			d.Axpby(g, c.ClipNorm/norm, g, 0, g)
		}
	}
}
