package method

import "github.com/curvopt/curvopt/kernels"

// Distributed reports whether the rows are shared among ranks.
func (p *Problem) Distributed() bool {
	_, ok := p.objective.(Distributed)
	return ok
}

// InParts runs f, in which gradients and products are only this rank's terms of their
// sums. A linear function of them can then be summed in their place, with [Problem.Sum].
func (p *Problem) InParts(f func() error) error {
	if ranks, ok := p.objective.(Distributed); ok {
		return ranks.InParts(f)
	}
	return f()
}

// Sum adds up the ranks' terms of a vector.
func (p *Problem) Sum(v kernels.Vec) error {
	if ranks, ok := p.objective.(Distributed); ok {
		return ranks.SumParts(v)
	}
	return nil
}
