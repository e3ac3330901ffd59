package optim

import "math"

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
	// Converged means that the gradient is negligible and, for a method that leaves
	// saddles, that no direction of negative curvature was found. A last small step
	// may have been taken.
	Converged Outcome = "converged"
	// Stalled means that steps have shrunk to nothing away from such a point, as
	// they do at a kink or at the edge of the cost's domain.
	Stalled Outcome = "stalled"
)

// Stats describes one step. A figure that the method does not have is NaN.
type Stats struct {
	Step    int // counted from 1
	Outcome Outcome

	// Loss is the cost before the step, and NewLoss that after it, on the same rows. On
	// mini-batches guided reports them at its own point, whose average the nodes hold.
	Loss, NewLoss float64

	GradNorm float64 // before the step; RSHTR on several ranks estimates it by ‖Pg‖
	StepNorm float64 // of the step that was tried
	Ratio    float64 // ρ: the actual decrease over the predicted one
	// Control is what set the step's length: the radius for TR, σ for ARC and SCR,
	// the multiple η of the direction after a line search, or the learning rate. For
	// guided it is the radius, or on mini-batches the rate that it chose.
	Control float64

	Products int // with the Hessian, in this step
	// Propagations is the work of all steps so far: one for each value, gradient
	// or product, times the number of rows it was on if [WithBatch] is given.
	Propagations int64
	Values       int // of the cost alone, on the whole batch, in this step
}

// statsAfter begins the record of the step that follows last.
func statsAfter(last Stats) Stats {
	nan := math.NaN()
	return Stats{Step: last.Step + 1, NewLoss: nan, Ratio: nan, Control: nan}
}

// moved reports whether the step's point is to be kept.
func (s *Stats) moved() bool { return s.Outcome != Rejected && s.Outcome != Invalid }

// refuse records a step that was not taken, whose trial point had the cost f.
func (s *Stats) refuse(f float64) {
	s.Outcome, s.NewLoss = Rejected, s.Loss
	if math.IsNaN(f) {
		s.Outcome = Invalid
	}
}
