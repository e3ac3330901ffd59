package optim

import (
	"errors"
	"fmt"
	"math"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/kernels"
)

// WithBounds keeps every element of a parameter between two bounds, which may be infinite or equal. Give it
// once for each parameter that has bounds. One that starts outside is first moved to the nearer bound.
//
// lm, tr, arc and lbfgs converge to the constrained minimum, and never evaluate the cost outside the bounds.
// guided, adam, sgd and [NewFromGradients] project each step. Give [Covariance] the same bounds as the fit.
func WithBounds(node *G.Node, lower, upper float64) Option {
	set := func(c *config) { c.bounds = append(c.bounds, nodeBounds{node, lower, upper}) }
	if node == nil || !node.IsVar() {
		return Option{name: "WithBounds", need: "a parameter, not a constant, a computed node or nil", apply: set}
	}
	return option("WithBounds", ordered(lower, upper), "bounds with a number between them for "+gorgon.Name(node), []float64{lower, upper}, set)
}

// WithVariableBounds is [WithBounds] for a [Func], [Residuals] or a [Gonum] problem. Each slice has a bound for
// each variable, or is nil for no bounds on that side.
func WithVariableBounds(lower, upper []float64) Option {
	lower, upper = slices.Clone(lower), slices.Clone(upper)
	return always("WithVariableBounds", func(c *config) { c.lower, c.upper = lower, upper })
}

var boundOptions = []string{"WithBounds", "WithVariableBounds"}

func ordered(lower, upper float64) bool {
	return lower <= upper && !math.IsInf(lower, 1) && !math.IsInf(upper, -1)
}

// ActiveBound is a variable that lies on one of its bounds.
type ActiveBound struct {
	// Node is the parameter, and Index counts its elements row by row. For plain functions Node is nil, and Index is the variable's.
	Node  *G.Node
	Index int
	Upper bool // it is the upper bound, and not the lower one
}

// ActiveBounds lists the elements of parameters that now lie on a bound from [WithBounds].
func (s *Solver) ActiveBounds() []ActiveBound { return s.config.activeBounds(nil) }

type nodeBounds struct {
	node         *G.Node
	lower, upper float64
}

// boundsOf returns the tightest that were given for a node. They are rounded inwards to numbers that it can hold.
func (c *config) boundsOf(n *G.Node) (lower, upper float64) {
	lower, upper = math.Inf(-1), math.Inf(1)
	for _, b := range c.bounds {
		if b.node == n {
			lower, upper = max(lower, b.lower), min(upper, b.upper)
		}
	}
	if n == nil || n.Dtype() != G.Float32 {
		return lower, upper
	}
	low, high := float32(lower), float32(upper)
	if float64(low) < lower && low < high {
		low = math.Nextafter32(low, high)
	}
	if float64(high) > upper && low < high {
		high = math.Nextafter32(high, low)
	}
	return float64(low), float64(high)
}

// checkBounds finds the faults of bounds that need no problem to show.
func (c *config) checkBounds() error {
	for _, b := range c.bounds {
		if lower, upper := c.boundsOf(b.node); lower > upper {
			return fmt.Errorf("node %s has been given bounds twice, and no number lies within both", gorgon.Name(b.node))
		}
	}
	return nil
}

// box returns the bounds of each element of some parameters, or nil if they have none.
func (c *config) box(params G.Nodes) (lower, upper []float64) {
	if params == nil {
		return c.lower, c.upper
	}
	if !slices.ContainsFunc(c.bounds, func(b nodeBounds) bool { return slices.Contains(params, b.node) }) {
		return nil, nil
	}
	for _, n := range params {
		low, high := c.boundsOf(n)
		for range max(1, n.Shape().TotalSize()) {
			lower, upper = append(lower, low), append(upper, high)
		}
	}
	return lower, upper
}

// fitBounds checks the bounds of n plain variables, and fills in a side that is missing.
func (c *config) fitBounds(n int) error {
	switch {
	case c.has("WithBounds"):
		return errors.New("WithBounds needs a Graph: use WithVariableBounds for plain functions")
	case c.lower == nil && c.upper == nil:
		return nil
	case c.lower == nil:
		c.lower = slices.Repeat([]float64{math.Inf(-1)}, n)
	case c.upper == nil:
		c.upper = slices.Repeat([]float64{math.Inf(1)}, n)
	}
	if len(c.lower) != n || len(c.upper) != n {
		return fmt.Errorf("WithVariableBounds has %d lower and %d upper bounds for %d variables", len(c.lower), len(c.upper), n)
	}
	for i := range n {
		if !ordered(c.lower[i], c.upper[i]) {
			return fmt.Errorf("no number lies between the bounds %v and %v of variable %d", c.lower[i], c.upper[i], i)
		}
	}
	return nil
}

// checkBoundNodes is for a graph, whose bounds must be on nodes that its cost uses.
func (c *config) checkBoundNodes(g Graph) error {
	if c.has("WithVariableBounds") {
		return errors.New("WithVariableBounds is for plain functions: use WithBounds for a graph")
	}
	for _, b := range c.bounds {
		if g.Cost != nil && b.node.Graph() != g.Cost.Graph() {
			return fmt.Errorf("node %s has bounds, but is not in the cost's graph", gorgon.Name(b.node))
		}
	}
	return nil
}

// activeBounds lists those of plain variables at x, or those of the nodes if x is nil.
func (c *config) activeBounds(x []float64) (active []ActiveBound) {
	note := func(n *G.Node, i int, v, lower, upper float64) {
		if v <= lower || v >= upper {
			active = append(active, ActiveBound{Node: n, Index: i, Upper: v > lower})
		}
	}
	for i := range min(len(x), len(c.lower)) {
		note(nil, i, x[i], c.lower[i], c.upper[i])
	}
	for k, b := range c.bounds {
		value, err := gorgon.ValueOf(b.node)
		if err != nil || slices.ContainsFunc(c.bounds[:k], func(a nodeBounds) bool { return a.node == b.node }) {
			continue
		}
		elements := make([]float64, value.Len())
		c.host().Copy(kernels.Host(elements), value.Vec)
		lower, upper := c.boundsOf(b.node)
		for i, v := range elements {
			note(b.node, i, v, lower, upper)
		}
	}
	return active
}
