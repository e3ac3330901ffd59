// Package optim provides second-order optimizers for gorgonia.
//
// A [Solver] replaces one of gorgonia's own in a training loop:
//
//	solver, err := optim.NewGuided(cost)
//	...
//	err = solver.Step(gorgonia.NodesToValueGrads(params))
//
// [Minimize] runs the loop itself, on a graph or on plain Go functions.
//
// The methods are [NewGuided], [NewRSHTR], [NewTR] and [NewARC], which need no
// learning rate, the baselines [NewAdam] and [NewSGD], and the other methods that
// their papers test. [Methods] lists them all, and [New] finds one by name.
// [NewLM] is for precise least-squares fits, and [Covariance] gives their standard errors.
// [NewFromGradients] takes no cost, and steps on the gradients of a gorgonia machine.
package optim
