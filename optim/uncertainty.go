package optim

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/covariance"
)

// mostCovariates bounds the parameters of [Covariance], whose work grows as their cube.
const mostCovariates = 4096

// Uncertainty says how well the data determine a fit. Its entries follow the elements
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

	// DegreesOfFreedom is the number of observations, less the parameters that they were spent on.
	// It is NaN for a likelihood, whose observations are not counted.
	DegreesOfFreedom float64

	// Estimator is the formula that was used.
	Estimator Estimator
	// AtBounds lists the elements that lie on a bound. They count as known, so their standard errors are 0
	// and they are no part of the rank. Those of the others hold only if these really are at their bounds.
	AtBounds []int
}

// Estimator is a formula for a covariance. J is the Jacobian of the residuals, and H is the cost's Hessian.
type Estimator string

// The estimators.
const (
	// EstimatedNoise is s²·(JᵀJ)⁻¹, where s² is the residuals' sum of squares over the degrees of freedom. It takes the
	// noise to be independent, with variances in inverse proportion to the weights, so a mean gives what a sum does.
	EstimatedNoise Estimator = "estimated-noise"
	// KnownNoise is (JᵀJ)⁻¹; see [WithKnownNoise].
	KnownNoise Estimator = "known-noise"
	// InverseHessian is H⁻¹; see [WithLikelihood].
	InverseHessian Estimator = "inverse-hessian"
	// Sandwich is H⁻¹·B·H⁻¹ times n/(n - p), for n observations and p parameters; see [WithSandwich].
	// B is the sum of the outer products of the observations' gradients.
	Sandwich Estimator = "sandwich"
)

// WithKnownNoise tells [Covariance] that the cost is χ²: the sum of the squares of each residual over its
// known standard deviation, with no factor of ½. A Gaussian prior is one more such square.
func WithKnownNoise() Option { return estimating("WithKnownNoise", KnownNoise) }

// WithLikelihood tells [Covariance] that the cost is a negative log-likelihood, summed over the observations.
// It may include the negative logarithm of a prior.
func WithLikelihood() Option { return estimating("WithLikelihood", InverseHessian) }

// WithSandwich tells [Covariance] to assume only that the cost is a sum or a mean over independent observations. That serves for
// any smooth loss, and for least squares with uneven noise of unknown size. It needs some tens of observations for each parameter.
func WithSandwich() Option { return estimating("WithSandwich", Sandwich) }

func estimating(name string, e Estimator) Option {
	return always(name, func(c *config) { c.estimators = append(c.estimators, e) })
}

// Covariance returns the uncertainty of a graph's parameters, which must be at the minimum of
// its cost, as [NewLM] leaves them. It warns if they are not, and changes nothing.
//
// A least-squares cost gets [EstimatedNoise], and a penalty on the squares of an array then counts as a Gaussian prior.
// A robust loss of squares, such as Huber's, gets the [Sandwich]. Any other cost could be read in several ways, so it needs
// [WithLikelihood] or [WithSandwich], and without one the error wraps hvp.ErrNotSquares. An observation of weight 0 is not counted.
//
// It also takes [WithKnownNoise], [WithBounds], [WithDevice], [WithBatch], [WithChunk], [WithSeed] and [WithWarnings].
func Covariance(ctx context.Context, fit Graph, opts ...Option) (u Uncertainty, err error) {
	defer wrap(&err)
	return uncertaintyOf(ctx, fit, nil, opts)
}

// CovarianceAt is [Covariance] for plain functions, at the X of their [Result]. A [Func] or a [Gonum] problem has no
// residuals to show, so it needs [WithLikelihood]. Bounds are given by [WithVariableBounds].
func CovarianceAt(ctx context.Context, problem Problem, x []float64, opts ...Option) (u Uncertainty, err error) {
	defer wrap(&err)
	switch problem.(type) {
	case nil:
		return u, errors.New("the problem is nil")
	case Graph, *Graph:
		return u, errors.New("a graph's point is in its parameters: use Covariance")
	}
	return uncertaintyOf(ctx, problem, x, opts)
}

var covarianceOptions = with(boundOptions, "WithKnownNoise", "WithLikelihood", "WithSandwich", "WithDevice", "WithBatch", "WithChunk", "WithSeed", "WithWarnings")

func uncertaintyOf(ctx context.Context, problem Problem, x []float64, opts []Option) (u Uncertainty, err error) {
	if ctx == nil {
		return u, errors.New("the context is nil")
	}
	c, err := configure("Covariance", covarianceOptions, opts)
	if err != nil {
		return u, err
	}
	request := covariance.Request{Point: x}
	if chosen := slices.Compact(c.estimators); len(chosen) > 1 {
		return u, errors.New("give only one of WithKnownNoise, WithLikelihood and WithSandwich")
	} else if len(chosen) == 1 {
		request.Estimator = covariance.Estimator(chosen[0])
	}
	o, err := problem.objective(c)
	if err != nil {
		return u, err
	}
	defer o.Close()
	fit, isGraph := problem.(Graph)
	switch n := o.Space().N; {
	case n > mostCovariates:
		return u, fmt.Errorf("a covariance takes n³ work, so %d parameters are over its limit of %d", n, mostCovariates)
	case !isGraph && len(x) != n:
		return u, fmt.Errorf("the point has %d elements, and the problem %d variables", len(x), n)
	case isGraph && (c.has("WithKnownNoise") || c.has("WithLikelihood")) && gorgon.Averages(fit.Cost):
		return u, errors.New("the cost is a mean, but χ² and a likelihood are sums, and the size of the errors depends on that: sum the observations, or use WithSandwich")
	}
	o.Draw(kernels.Stream{Seed: c.Seed})
	request.Lower, request.Upper = c.box(o.Params())
	estimate, err := covariance.Of(ctx, o, request)
	if err != nil {
		return u, err
	}
	if estimate.Distance > farFromMinimum {
		c.warn(fmt.Sprintf("curvopt: the parameters are about %.2g standard errors from the cost's minimum, so their covariance may be wrong. "+
			"Fit until the method converges, and give the same bounds here as to the fit.", estimate.Distance))
	}
	if isGraph {
		return arrange(estimate, positions(fit.Params, o.Params())), nil
	}
	order := make([]int, len(x))
	for i := range order {
		order[i] = i
	}
	return arrange(estimate, order), nil
}

// farFromMinimum is in standard errors.
const farFromMinimum = 0.5

// positions returns where each element of the given parameters is in vectors of those that are used, or -1 if
// the cost does not depend on it.
func positions(given, used G.Nodes) (all []int) {
	offsets := []int{0}
	for i, n := range used {
		offsets = append(offsets, offsets[i]+max(1, n.Shape().TotalSize()))
	}
	for _, n := range given {
		i := slices.Index(used, n)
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
	u := Uncertainty{Covariance: mat.NewSymDense(len(positions), nil), Rank: e.Rank, DegreesOfFreedom: e.DegreesOfFreedom, Estimator: Estimator(e.Estimator)}
	known := func(at int) bool { return at >= 0 && (e.Determined[at] || e.Held[at]) }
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
		} else if e.Held[row] {
			u.AtBounds = append(u.AtBounds, i)
		}
		u.StandardErrors = append(u.StandardErrors, math.Sqrt(u.Covariance.At(i, i)))
	}
	return u
}
