package optim

import (
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/kernels/cpu"
)

// NewGuided returns the default method for networks, which needs no learning rate. Its
// direction is the gradient, whitened by Kronecker factors.
//
// It notices by itself when the cost changes between steps, as on mini-batches. It then
// chooses a rate from each layer's size, the curvature and the progress on new batches, and leaves an
// average of its points in the nodes, so they are good whenever the loop stops. [WithDecay]
// gains a little more if you know how long the run is.
//
// Once the cost is seen to stay the same, it is limited-memory BFGS, on which that option has no
// effect. Where that stalls, it turns to trust-region steps on the Hessian.
func NewGuided(cost *G.Node, opts ...Option) (*Solver, error) { return New("guided", cost, opts...) }

// NewRSHTR returns the random subspace homogenized trust-region method of "Fast
// Convergence to Second-Order Stationary Point through Random Subspace
// Optimization". Each step draws a Gaussian subspace and takes its direction
// from the lowest eigenvector of the homogenized Hessian there. The defaults are
// those of the paper's experiments, except that the line search can lengthen a step.
// To train a network, add [WithGuidedSubspace].
func NewRSHTR(cost *G.Node, opts ...Option) (*Solver, error) { return New("rshtr", cost, opts...) }

// NewTR returns the inexact trust-region method of "Inexact Non-Convex
// Newton-Type Methods". Each step minimises a quadratic model within a radius,
// and is kept if the cost falls by enough of what the model predicts. With
// [WithBatch], the model's gradient and Hessian come from samples of the rows.
// The radius is in a norm that follows the problem's scale; see [WithSubproblem].
func NewTR(cost *G.Node, opts ...Option) (*Solver, error) { return New("tr", cost, opts...) }

// NewARC returns the inexact adaptive cubic regularization of "Inexact Non-Convex
// Newton-Type Methods". It is [NewTR] with a penalty σ‖s‖³/3 on the step in place
// of a radius.
func NewARC(cost *G.Node, opts ...Option) (*Solver, error) { return New("arc", cost, opts...) }

// NewLM returns the Levenberg-Marquardt method, for fits that must be precise: curves, surrogate
// models, and networks that solve differential equations. Each step is a damped Gauss-Newton step,
// bent to follow the residuals as in "Improvements to the Levenberg-Marquardt algorithm for
// nonlinear least-squares minimization".
//
// It finds the residuals in the cost by itself; see [hvp.Program.Jacobian]. Any other convex loss
// works through its Gauss-Newton matrix. If the cost has no loss, the first step returns an error.
// It factorises a matrix whose side is the number of parameters or of residuals, whichever is less.
// If two of those would exceed [WithMemory], it uses conjugate gradients instead.
func NewLM(cost *G.Node, opts ...Option) (*Solver, error) { return New("lm", cost, opts...) }

// Subproblem is a way to solve the subproblems of TR and ARC.
type Subproblem string

const (
	// Dense forms the Hessian from n products and solves exactly, in a norm that
	// makes the parameters' units irrelevant; see [subspace.Dense]. The radius and
	// σ then refer to that norm.
	Dense Subproblem = "dense"
	// Steihaug is truncated conjugate gradients, in the Euclidean norm. It is for TR only.
	Steihaug Subproblem = "steihaug"
	// Lanczos is the generalized Lanczos method, in the Euclidean norm.
	Lanczos Subproblem = "lanczos"
)

// NewFromGradients returns a solver that takes no cost. Like gorgonia's own, it steps on the
// gradients that a machine has left in the parameters, and then zeroes them. So it serves
// where [NewGuided] cannot: a solver that is made before its graph, one solver for several
// graphs, a new graph for each example, gradients that are accumulated over several runs, and
// ops that package hvp lacks.
//
// It has guided's preconditioner and needs no learning rate. It cannot see the loss or its
// curvature, so it is slower than guided, and [Stats] has no loss. It takes [WithDecay],
// [WithWeightDecay], [WithClip], [WithClipNorm], [WithGroup], [WithBounds] and [WithDevice].
func NewFromGradients(opts ...Option) (s *Solver, err error) {
	defer wrap(&err)
	c, err := configure("NewFromGradients", slices.Concat(trainingOptions, []string{"WithDevice", "WithSeed", "WithWarnings"}), opts)
	if err != nil {
		return nil, err
	}
	if err := c.checkBoundNodes(Graph{}); err != nil {
		return nil, err
	}
	if c.device == nil {
		c.device = cpu.New(0)
	}
	return newSolver(nil, &entry{name: "from-gradients"}, c), nil
}
