package optim

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/optim/internal/objective"
)

// Problem is what [Minimize] works on: a [Graph], a [Func] or a [Gonum].
type Problem interface {
	objective(c *config) (objective.Objective, error)
}

// Graph is a gorgonia cost and the parameters to train, which are updated in place.
type Graph struct {
	Cost   *G.Node
	Params G.Nodes
}

func (g Graph) objective(c *config) (objective.Objective, error) {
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
		same += fmt.Sprint(c.groupOf(n))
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
	// product is a central difference of gradients, good to about ten digits.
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
	for _, option := range []string{"WithBatch", "WithChunk", "WithGaussNewton", "WithRanks"} {
		if c.has(option) {
			return nil, fmt.Errorf("%s needs a Graph, not a Func", option)
		}
	}
	if i := slices.IndexFunc(f.Start, func(v float64) bool { return !numeric.Finite(v) }); i >= 0 {
		return nil, fmt.Errorf("element %d of Start is %w", i, hvp.ErrNotFinite)
	}
	c.volatile = c.callback != nil || c.status != nil
	if c.valuesOnly {
		f.Gradient, f.HessianProduct = nil, nil
	}
	return objective.NewFunc(objective.Functions(f), c.device, c.volatile), nil
}
