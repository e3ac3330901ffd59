package optim

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/optim/internal/objective"
)

// Problem is what [Minimize] works on: a [Graph], a [Func], [Residuals] or a [Gonum].
type Problem interface {
	objective(c *config) (objective.Objective, error)
}

// Graph is a gorgonia cost and the parameters to train, which are updated in place.
type Graph struct {
	Cost   *G.Node
	Params G.Nodes
}

func (g Graph) objective(c *config) (objective.Objective, error) {
	if err := c.checkBoundNodes(g); err != nil {
		return nil, err
	}
	program, err := hvp.Compile(g.Cost, canonical(g.Params), c.compiling()...)
	switch {
	case c.ranks == nil && err != nil:
		return nil, err
	case c.ranks == nil:
		return objective.NewGraph(program, g.Cost, nil), nil
	}
	var graph *objective.Graph
	if err == nil {
		graph = objective.NewGraph(program, g.Cost, c.batch)
	}
	same := fmt.Sprintln(c.method, c.Seed, c.Decay, c.WarmUp, c.Rate, c.Momentum, c.Beta2, c.WeightDecay, c.Clip, c.ClipNorm)
	for _, n := range canonical(g.Params) {
		same += fmt.Sprint(c.groupOf(n)) + fmt.Sprint(c.boundsOf(n))
	}
	return objective.NewShared(graph, err, c.ranks, same)
}

// canonical makes results independent of the order that parameters are listed in.
func canonical(params G.Nodes) G.Nodes {
	if slices.Contains(params, nil) {
		return params // for hvp.Compile to report
	}
	return slices.Compact(slices.SortedFunc(slices.Values(params), func(a, b *G.Node) int { return cmp.Compare(a.ID(), b.ID()) }))
}

// Func is a problem given by plain Go functions, which must not keep their
// arguments. Value may return NaN or an infinity outside its domain.
//
// The functions must give the same results for the same arguments. Only a callback may change
// them, between steps; see [WithCallback].
type Func struct {
	Start []float64 // is not changed
	Value func(x []float64) float64
	// Gradient may be nil for the methods that use only values.
	Gradient func(g, x []float64)
	// HessianProduct sets dst to the Hessian at x times v. If it is nil, the
	// product comes from central differences of gradients, good to about ten digits.
	HessianProduct func(dst, x, v []float64)
}

func (f Func) objective(c *config) (objective.Objective, error) {
	if len(f.Start) == 0 || f.Value == nil || f.Gradient == nil && !c.valuesOnly {
		return nil, errors.New("a Func needs Start, Value and Gradient")
	}
	return f.withDifferences(c)
}

// withDifferences returns the objective, in which differences stand for missing derivatives.
func (f Func) withDifferences(c *config) (objective.Objective, error) {
	domain, err := c.plain(f.Start)
	if err != nil {
		return nil, err
	}
	if c.valuesOnly {
		f.Gradient, f.HessianProduct = nil, nil
	}
	return objective.NewFunc(objective.Functions(f), domain), nil
}

// plain checks the options and the start of a problem that has no graph.
func (c *config) plain(start []float64) (domain objective.Domain, err error) {
	for _, option := range []string{"WithBatch", "WithChunk", "WithGaussNewton", "WithRanks"} {
		if c.has(option) {
			return domain, fmt.Errorf("%s needs a Graph, not a Func", option)
		}
	}
	if i := slices.IndexFunc(start, func(v float64) bool { return !numeric.Finite(v) }); i >= 0 {
		return domain, fmt.Errorf("element %d of Start is %w", i, hvp.ErrNotFinite)
	}
	c.volatile, err = c.callback != nil || c.status != nil, c.fitBounds(len(start))
	return objective.Domain{Device: c.device, Volatile: c.volatile, Lower: c.lower, Upper: c.upper}, err
}

// Residuals is a least-squares problem given by plain Go functions, such as a simulation. Its cost is the sum of the squares of
// the residuals. lm is the method for it. The rules of a [Func] hold for the functions.
//
// Methods that use curvature get the Gauss-Newton matrix, which takes no more runs of the model than the gradient does.
type Residuals struct {
	Start []float64 // is not changed
	// Func returns the same number of residuals at every x. It may reuse the slice.
	Func func(x []float64) []float64
	// Jacobian sets row i of dst, which comes as zeros, to the gradient of residual i. If it is nil, each
	// column takes one more run of Func, which must then be smooth to about twelve digits.
	Jacobian func(dst *mat.Dense, x []float64)
}

func (r Residuals) objective(c *config) (objective.Objective, error) {
	if len(r.Start) == 0 || r.Func == nil {
		return nil, errors.New("a Residuals problem needs Start and Func")
	}
	domain, err := c.plain(r.Start)
	if err != nil {
		return nil, err
	}
	return objective.NewResiduals(r.Start, r.Func, r.Jacobian, domain), nil
}
