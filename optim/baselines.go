package optim

import G "gorgonia.org/gorgonia"

// NewAdam returns the method of "Adam: A Method for Stochastic Optimization",
// with β₂ = 0.999 and ε = 1e-8, as a baseline on the same engine.
func NewAdam(cost *G.Node, opts ...Option) (*Solver, error) { return New("adam", cost, opts...) }

// NewSGD returns stochastic gradient descent with optional heavy-ball momentum,
// as a baseline on the same engine.
func NewSGD(cost *G.Node, opts ...Option) (*Solver, error) { return New("sgd", cost, opts...) }

// NewHSODM returns the method of "A Homogeneous Second-Order Descent Method for
// Nonconvex Optimization", which is [NewRSHTR] in the whole space.
func NewHSODM(cost *G.Node, opts ...Option) (*Solver, error) { return New("hsodm", cost, opts...) }

// NewRSRN returns the method of "Randomized subspace regularized Newton method for
// unconstrained non-convex optimization". Each step forms the Hessian in a Gaussian
// subspace, from s products, and shifts it by 2·max(0, -λ) + √‖g‖, where λ is its
// lowest eigenvalue. It can stop at a saddle.
func NewRSRN(cost *G.Node, opts ...Option) (*Solver, error) { return New("rsrn", cost, opts...) }

// NewGD returns gradient descent with a backtracking line search.
func NewGD(cost *G.Node, opts ...Option) (*Solver, error) { return New("gd", cost, opts...) }

// NewRSGD returns random subspace gradient descent, which searches along -PᵀP·g for
// a new Gaussian sketch P at each step. It is from "A stochastic subspace approach to
// gradient-free optimization in high dimensions".
func NewRSGD(cost *G.Node, opts ...Option) (*Solver, error) { return New("rsgd", cost, opts...) }

// NewSCR returns the method of "Stochastic Cubic Regularization for Fast Nonconvex
// Optimization": cubic steps on a sampled gradient and Hessian, with σ = ρ/2 for the
// Hessian's Lipschitz constant ρ. Given [WithSigma] or [WithLipschitz], it keeps that
// σ and takes every step, as published. Otherwise it estimates ρ from the model's
// error at each step, and refuses a step that goes uphill.
func NewSCR(cost *G.Node, opts ...Option) (*Solver, error) { return New("scr", cost, opts...) }

// NewLBFGS returns the method of "On the limited memory BFGS method for large scale
// optimization", with ten pairs. When the cost changes between steps, as on
// mini-batches, a second gradient makes each pair that of one batch.
func NewLBFGS(cost *G.Node, opts ...Option) (*Solver, error) { return New("lbfgs", cost, opts...) }

// NewLazyTR returns the lazy trust region of "Finding Stationary Points by Comparisons",
// which uses only values of the cost. A step takes 2n of them for the gradient, and
// every n-th step takes n(n+1) for the Hessian. It is for up to 500 parameters.
func NewLazyTR(cost *G.Node, opts ...Option) (*Solver, error) { return New("lazy-tr", cost, opts...) }
