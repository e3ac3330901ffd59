package optim

import (
	"cmp"
	"errors"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/optim/internal/objective"
)

// SetCost moves the solver to another cost over the same parameters, and keeps the method's state. Use it for
// batches whose shapes vary: build the model once for each shape, in one graph, and set the cost before each
// step. The last 64 costs stay compiled, and they share their working memory.
//
// The options may be [WithBatch] and, for a solver that has it, [WithGaussNewton]. They add to the inputs
// and the outputs that the solver already knows. With [WithRanks], all ranks must call it together.
//
// It is an error if the new cost leaves out a parameter that the steps have trained, or uses one that they
// were given and had no use for. After an error the solver keeps its cost.
func (s *Solver) SetCost(cost *G.Node, opts ...Option) (err error) {
	defer wrap(&err)
	given, err := configure("SetCost", []string{"WithBatch", "WithGaussNewton"}, opts)
	switch {
	case err != nil:
		return err
	case s.cost == nil:
		return errors.New("a solver from NewFromGradients has no cost to set")
	case cost == nil:
		return errors.New("the cost is nil")
	case given.has("WithGaussNewton") && !s.config.has("WithGaussNewton"):
		return errors.New("SetCost takes WithGaussNewton only if the solver was made with it")
	case slices.Contains(given.batch, nil) || slices.Contains(given.outputs, nil):
		return errors.New("a batch input or an output is nil")
	}
	known := marks{union(s.known.batch, given.batch), union(s.known.outputs, given.outputs)}
	used := known.under(cost)
	switch {
	case len(used.batch) == 0 && (len(given.batch) > 0 || s.config.has("WithSampling")):
		return errors.New("the cost depends on none of the batch inputs: give SetCost its own with WithBatch")
	case len(used.outputs) == 0 && len(known.outputs) > 0:
		return errors.New("the cost depends on none of the outputs: give SetCost its own with WithGaussNewton")
	}
	if err := s.tryCost(cost, used); err != nil {
		return err
	}
	s.cost, s.known, s.config.marks = cost, known, used
	return nil
}

// tryCost succeeds if some set of parameters can take the cost. The others move at their next step.
func (s *Solver) tryCost(cost *G.Node, m marks) error {
	if len(s.groups) == 0 {
		return hvp.Check(cost, append(m.options(), s.config.engine...)...)
	}
	var first error
	for _, g := range slices.Backward(s.groups) {
		err := g.setCost(cost, m)
		if err == nil {
			return nil
		}
		first = cmp.Or(first, err)
	}
	return first
}

func (g *group) setCost(cost *G.Node, m marks) error {
	if g.cost == cost && slices.Equal(g.marks.batch, m.batch) && slices.Equal(g.marks.outputs, m.outputs) {
		return nil
	}
	g.cost = nil // after a failure on another rank, this one must move back
	if err := g.run.Objective.(objective.Movable).SetCost(cost, m.batch, m.options()...); err != nil {
		return err
	}
	g.cost, g.marks = cost, m
	g.run.CostChanged()
	return nil
}

// marks is the nodes that options single out in a cost's graph.
type marks struct{ batch, outputs G.Nodes }

func (m marks) options() (opts []hvp.Option) {
	if m.batch != nil {
		opts = append(opts, hvp.WithBatch(m.batch...))
	}
	return append(opts, hvp.WithOutputs(m.outputs...))
}

// under returns those that a cost depends on.
func (m marks) under(cost *G.Node) (used marks) {
	gorgon.Walk(cost, func(n *G.Node) {
		if slices.Contains(m.batch, n) {
			used.batch = append(used.batch, n)
		}
		if slices.Contains(m.outputs, n) {
			used.outputs = append(used.outputs, n)
		}
	})
	return used
}

func union(known, more G.Nodes) G.Nodes {
	known = slices.Clip(known)
	for _, n := range more {
		if !slices.Contains(known, n) {
			known = append(known, n)
		}
	}
	return known
}
