package optim

import G "gorgonia.org/gorgonia"

// NewNCGD returns gradient descent with negative curvature finding, from "Escape saddle
// points by a simple gradient-descent based algorithm". Where the gradient is small, a
// step runs the [PowerFinder] and moves along what it finds. It needs no Hessian.
func NewNCGD(cost *G.Node, opts ...Option) (*Solver, error) { return New("ncgd", cost, opts...) }

// NewANCGD returns [NewNCGD] with momentum, the [AcceleratedFinder], and negative
// curvature exploitation: a move along the momentum where the cost is concave on it.
func NewANCGD(cost *G.Node, opts ...Option) (*Solver, error) { return New("ancgd", cost, opts...) }

// NewSNCGD returns [NewNCGD] with the [StochasticFinder], for mini-batches.
func NewSNCGD(cost *G.Node, opts ...Option) (*Solver, error) { return New("sncgd", cost, opts...) }

// NewPGD returns the perturbed gradient descent of "How to Escape Saddle Points
// Efficiently". Where the gradient is small it jumps to a random point of a ball, and
// goes back if the next [WithInnerIterations] steps gain nothing.
func NewPGD(cost *G.Node, opts ...Option) (*Solver, error) { return New("pgd", cost, opts...) }

// NewPAGD returns [NewPGD] with momentum and negative curvature exploitation, from
// "Accelerated Gradient Descent Escapes Saddle Points Faster than Gradient Descent".
func NewPAGD(cost *G.Node, opts ...Option) (*Solver, error) { return New("pagd", cost, opts...) }

// NewPSGD returns perturbed stochastic gradient descent, which adds noise of length
// [WithRadius] to every gradient. It never reports convergence.
func NewPSGD(cost *G.Node, opts ...Option) (*Solver, error) { return New("psgd", cost, opts...) }

// Finder is a way to find negative curvature from gradients alone. Each iterates on
// ∇f(x + y) - ∇f(x), which is about H·y for a short y, at one gradient an iteration.
type Finder string

const (
	// PowerFinder is gradient descent on y, which is kept at the radius.
	PowerFinder Finder = "power"
	// AcceleratedFinder adds momentum, and needs about the root as many iterations.
	AcceleratedFinder Finder = "accelerated"
	// StochasticFinder adds noise, and with [WithBatch] draws a sample of the rows at
	// each iteration, for two gradients.
	StochasticFinder Finder = "stochastic"
	// NEONPlus is from "NEON+: Accelerated gradient methods for extracting negative
	// curvature for non-convex optimization". It has momentum, lets y grow, and also
	// evaluates the cost, to stop once two iterates show negative curvature between them.
	NEONPlus Finder = "neon+"
)
