package method

import (
	"math"
	"slices"

	"github.com/curvopt/curvopt/internal/state"
)

// Outcome is what became of a step. optim.Outcome has the same values, and describes them.
type Outcome string

// The outcomes.
const (
	Accepted  Outcome = "accepted"
	Rejected  Outcome = "rejected"
	Invalid   Outcome = "invalid"
	Converged Outcome = "converged"
	Stalled   Outcome = "stalled"
)

// Kind is which of guided's steps was taken. optim.Kind has the same values, and describes them.
type Kind string

// The kinds.
const (
	Stochastic  Kind = "stochastic"
	Subspace2D  Kind = "subspace"
	QuasiNewton Kind = "quasi-Newton"
	TrustRegion Kind = "trust-region"
)

// Limit is what set the rate of a Stochastic step. optim.Limit has the same values, and describes them.
type Limit string

// The limits.
const (
	ScaleLimit     Limit = "scale"
	CurvatureLimit Limit = "curvature"
	GainLimit      Limit = "gain"
	LinearityLimit Limit = "linearity"
	RatioLimit     Limit = "ratio"
	GivenLimit     Limit = "given"
)

// Stats is the record of one step, as optim.Stats describes it.
type Stats struct {
	Step int

	// The method fills these in, and leaves NaN for a figure that it does not have.
	Outcome            Outcome
	NoMinimum          bool
	Kind               Kind
	Loss, NewLoss      float64
	GradNorm, StepNorm float64
	Ratio, Control     float64
	// Share is this step's weight in the point that it leaves, if that is an average, or else 0.
	Share              float64
	Limit              Limit
	Gain, SlowMomentum float64

	// The Problem counts these.
	Products, Values int
	Propagations     int64
}

// Visit saves or restores the numbers.
func (s *Stats) Visit(v state.Visitor) {
	v.Int("step", &s.Step)
	v.Int("products", &s.Products)
	v.Int("values", &s.Values)
	state.Count(v, "propagations", &s.Propagations, math.MaxInt64)
	v.Float("loss", &s.Loss)
	v.Float("new_loss", &s.NewLoss)
	v.Float("grad_norm", &s.GradNorm)
	v.Float("step_norm", &s.StepNorm)
	v.Float("ratio", &s.Ratio)
	v.Float("control", &s.Control)
	if !v.Predates(5) {
		v.Float("share", &s.Share)
		v.Float("gain", &s.Gain)
		visitChoice(v, "kind", &s.Kind, "", Stochastic, Subspace2D, QuasiNewton, TrustRegion)
		visitChoice(v, "limit", &s.Limit, "", ScaleLimit, CurvatureLimit, GainLimit, LinearityLimit, RatioLimit, GivenLimit)
	}
	if !v.Predates(8) {
		v.Float("slow_momentum", &s.SlowMomentum)
	}
}

// visitChoice stores a value as its place among the choices.
func visitChoice[T comparable](v state.Visitor, name string, value *T, choices ...T) {
	i := slices.Index(choices, *value)
	state.Count(v, name, &i, len(choices)-1)
	*value = choices[i]
}

// StatsAfter begins the record of the step that follows last.
func StatsAfter(last Stats) Stats {
	nan := math.NaN()
	return Stats{Step: last.Step + 1, NewLoss: nan, Ratio: nan, Control: nan}
}

// Moved reports whether the step's point is to be kept.
func (s *Stats) Moved() bool { return s.Outcome != Rejected && s.Outcome != Invalid }

// Refuse records a step that was not taken, whose trial point had the cost f.
func (s *Stats) Refuse(f float64) {
	s.Outcome, s.NewLoss = Rejected, s.Loss
	if math.IsNaN(f) {
		s.Outcome = Invalid
	}
}
