package method

import "github.com/curvopt/curvopt/kernels"

// Ranks is what a method needs to sum less than a whole vector over the ranks.
type Ranks struct {
	shared Distributed // nil in a single process
}

// Distributed reports whether the rows are shared among ranks.
func (r Ranks) Distributed() bool {
	return r.shared != nil
}

// InParts runs f, in which gradients and products are only this rank's terms of their
// sums. A linear function of them can then be summed in their place, with [Ranks.Sum].
func (r Ranks) InParts(f func() error) error {
	if r.shared != nil {
		return r.shared.InParts(f)
	}
	return f()
}

// Sum adds up the ranks' terms of a vector.
func (r Ranks) Sum(v kernels.Vec) error {
	if r.shared != nil {
		return r.shared.SumParts(v)
	}
	return nil
}
