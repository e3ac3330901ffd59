package optim

import (
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/run"
)

// Outcome is what became of a step. None of them is an error.
type Outcome string

// The outcomes.
const (
	// Accepted steps moved the parameters.
	Accepted Outcome = "accepted"
	// Rejected steps did not lower the cost enough, and moved nothing.
	Rejected Outcome = "rejected"
	// Invalid steps met a NaN or an infinity at the trial point, and moved nothing.
	Invalid Outcome = "invalid"
	// Converged means that Newton's step is negligible in every variable, whatever their units,
	// and, for a method that leaves saddles, that no direction of negative curvature was found. A
	// last small step may have been taken. docs/convergence.md has the test.
	Converged Outcome = "converged"
	// Stalled means that steps have shrunk to nothing away from such a point, as
	// they do at a kink or at the edge of the cost's domain.
	Stalled Outcome = "stalled"
)

// Stats describes one step. A figure that the method does not have is NaN.
type Stats struct {
	Step    int // counted from 1
	Outcome Outcome
	// NoMinimum is set if a step has stalled because some parameters have run off to where the cost only levels out. That
	// happens when a classifier separates its data. A penalty or bounds give such a cost a minimum.
	NoMinimum bool

	// Loss is the cost before the step, and NewLoss that after it, on the same rows. On
	// mini-batches guided reports them at its own point, whose average the nodes hold.
	Loss, NewLoss float64

	GradNorm float64 // before the step; RSHTR on several ranks estimates it by ‖Pg‖
	StepNorm float64 // of the step that was tried
	Ratio    float64 // ρ: the actual decrease over the predicted one
	// Control is what set the step's length: the radius for TR, σ for ARC and SCR,
	// the multiple η of the direction after a line search, or the learning rate. For
	// guided it is the radius, or on mini-batches the rate that it chose for a usual weight.
	Control float64

	Products int // with the Hessian, in this step
	// Propagations is the work of all steps so far: one for each value, gradient
	// or product, times the number of rows it was on if [WithBatch] is given.
	Propagations int64
	Values       int // of the cost alone, on the whole batch, in this step

	// The rest is what guided decided, and is zero for other methods. docs/guided.md explains it.
	Kind Kind
	// On a [StochasticStep], Limit is the bound that set the rate, and Gain is how far the cost of
	// new batches lies below that at the first weights. AverageWeight is the step's weight in the nodes' average.
	Limit               Limit
	Gain, AverageWeight float64
	// SlowMomentum is between 0 and 1. It speeds up what many steps have in common, and StepNorm leaves it out.
	SlowMomentum float64
}

// Kind is one of guided's kinds of step.
type Kind string

// The first is for a cost that changes, and for a run's first steps. The others are for one that stays the same.
// Only the Stats of a checkpoint in format 5 can have a SubspaceStep.
const (
	StochasticStep  Kind = "stochastic"
	SubspaceStep    Kind = "subspace"
	QuasiNewtonStep Kind = "quasi-Newton"
	TrustRegionStep Kind = "trust-region"
)

// Limit is one of the bounds on guided's rate.
type Limit string

// The limits.
const (
	// ScaleLimit keeps a step small beside each layer's inputs, and has the warm-up.
	ScaleLimit Limit = "scale"
	// CurvatureLimit stops a step short of the minimum of its own batch's cost.
	CurvatureLimit Limit = "curvature"
	// GainLimit keeps steps short while new batches show little to learn.
	GainLimit Limit = "gain"
	// LinearityLimit keeps the model's outputs about linear in a step.
	LinearityLimit Limit = "linearity"
	// RatioLimit shortens steps whose gains the cost does not bear out, as against an opponent.
	RatioLimit Limit = "ratio"
	// GivenLimit is the rate of [WithLearningRate].
	GivenLimit Limit = "given"
)

func publicStats(s method.Stats) Stats {
	return Stats{
		Step: s.Step, Outcome: Outcome(s.Outcome), NoMinimum: s.NoMinimum,
		Loss: s.Loss, NewLoss: s.NewLoss,
		GradNorm: s.GradNorm, StepNorm: s.StepNorm, Ratio: s.Ratio, Control: s.Control,
		Products: s.Products, Propagations: s.Propagations, Values: s.Values,
		Kind: Kind(s.Kind), Limit: Limit(s.Limit), Gain: s.Gain, AverageWeight: s.Share, SlowMomentum: s.SlowMomentum,
	}
}

var (
	// ErrDiverged is wrapped by the error of a run whose steps have blown the cost up. The
	// parameters are then put back to a recent point where it was low.
	ErrDiverged = run.ErrDiverged
	// ErrUnbounded is wrapped by the error of a step on a cost that falls without limit.
	// [Minimize] returns [StopUnbounded] in its place.
	ErrUnbounded = run.ErrUnbounded
)
