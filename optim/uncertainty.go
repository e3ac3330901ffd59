package optim

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/covariance"
)

// mostCovariates bounds the parameters of [Covariance], whose work grows as their cube.
const mostCovariates = 4096

// Uncertainty says how well the data determine a least-squares fit. Its entries follow the elements
// of the graph's Params, in the order given, and each parameter row by row.
type Uncertainty struct {
	// StandardErrors are the roots of the covariance's diagonal.
	StandardErrors []float64
	Covariance     *mat.SymDense

	// Rank is how many independent combinations of the elements the data determine. If that is fewer
	// than there are elements, Undetermined lists those that can move without changing the fit.
	// Their standard errors are +Inf, and their covariances NaN. Those of the others still hold.
	Rank         int
	Undetermined []int

	// DegreesOfFreedom is the number of residuals, less the parameters that they were spent on.
	DegreesOfFreedom float64
}

// Covariance returns the uncertainty of a graph's parameters, which must be at the minimum of a
// least-squares cost, as [NewLM] leaves them. It changes nothing.
//
// The covariance is s²·(JᵀJ)⁻¹, where J is the Jacobian of the weighted residuals and s² is their sum
// of squares over the degrees of freedom. So it takes the noise to be independent, with variances in
// inverse proportion to the weights, and a mean gives what a sum does. A penalty on the squares of
// an array counts as a Gaussian prior.
//
// It takes [WithDevice], [WithBatch], [WithChunk], [WithSeed] and [WithWarnings].
func Covariance(ctx context.Context, fit Graph, opts ...Option) (u Uncertainty, err error) {
	defer wrap(&err)
	if ctx == nil {
		return u, errors.New("the context is nil")
	}
	c, err := configure("Covariance", []string{"WithDevice", "WithBatch", "WithChunk", "WithSeed", "WithWarnings"}, opts)
	if err != nil {
		return u, err
	}
	program, err := hvp.Compile(fit.Cost, fit.Params, c.compiling()...)
	if err != nil {
		return u, err
	}
	defer program.Close()
	if n := program.Space().N; n > mostCovariates {
		return u, fmt.Errorf("a covariance takes n³ work, so %d parameters are over its limit of %d", n, mostCovariates)
	}
	program.Draw(kernels.Stream{Seed: c.Seed})
	estimate, err := covariance.Of(ctx, program)
	if err != nil {
		return u, err
	}
	return arrange(estimate, positions(fit, program)), nil
}

// positions returns where each element of the graph's parameters is in the program's vectors, or -1 if
// the cost does not depend on it.
func positions(fit Graph, program *hvp.Program) (all []int) {
	offsets := []int{0}
	for i, n := range program.Params() {
		offsets = append(offsets, offsets[i]+max(1, n.Shape().TotalSize()))
	}
	for _, n := range fit.Params {
		i := slices.Index(program.Params(), n)
		for k := range max(1, n.Shape().TotalSize()) {
			if i < 0 {
				all = append(all, -1)
			} else {
				all = append(all, offsets[i]+k)
			}
		}
	}
	return all
}

func arrange(e covariance.Estimate, positions []int) Uncertainty {
	u := Uncertainty{Covariance: mat.NewSymDense(len(positions), nil), Rank: e.Rank, DegreesOfFreedom: e.DegreesOfFreedom}
	known := func(at int) bool { return at >= 0 && e.Determined[at] }
	for i, row := range positions {
		for j, column := range positions[:i+1] {
			u.Covariance.SetSym(i, j, math.NaN())
			if known(row) && known(column) {
				u.Covariance.SetSym(i, j, e.Matrix.At(row, column))
			}
		}
		if !known(row) {
			u.Covariance.SetSym(i, i, math.Inf(1))
			u.Undetermined = append(u.Undetermined, i)
		}
		u.StandardErrors = append(u.StandardErrors, math.Sqrt(u.Covariance.At(i, i)))
	}
	return u
}
