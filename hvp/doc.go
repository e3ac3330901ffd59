// Package hvp compiles a gorgonia graph into a program that gives its value,
// its gradient, and exact products with its Hessian and Gauss-Newton matrix.
//
// [Product] is the one-call form. [Compile] returns a [Program] for repeated
// use, which is what the solvers in package optim run on. An [Evaluator]
// computes a trained graph's outputs for new rows. [Derivative] puts a
// derivative in an input into a graph, as a differential equation needs.
//
// None of them needs a gorgonia machine or a call of gorgonia.Grad.
package hvp
