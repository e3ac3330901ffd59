package optim

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// WithGroup gives some parameters options of their own, which may be [WithWeightDecay], [WithStepFactor] and,
// if the solver has one too, [WithLearningRate]. For any that it leaves out they have the solver's. A
// parameter may be in only one group.
//
//	optim.NewGuided(cost, optim.WithWeightDecay(0.1), optim.WithGroup(biases, optim.WithWeightDecay(0)))
func WithGroup(nodes G.Nodes, opts ...Option) Option {
	group := optionGroup{nodes: slices.Clone(nodes), opts: slices.Clone(opts)}
	return always("WithGroup", func(c *config) { c.groups = append(c.groups, group) })
}

// WithStepFactor multiplies the steps of a [WithGroup]'s parameters, and their weight decay with them.
// A factor of 0 holds them still.
func WithStepFactor(factor float64) Option {
	return option("WithStepFactor", notNegative(factor), "a finite number from 0 up", factor, func(c *config) { c.stepFactor = factor })
}

type optionGroup struct {
	nodes G.Nodes
	opts  []Option
	method.Group
}

// settleGroups checks the groups, and fills in their values once the solver's own are known.
func (c *config) settleGroups() error {
	var seen G.Nodes
	for i := range c.groups {
		g := &c.groups[i]
		own, err := configure("a group", []string{"WithWeightDecay", "WithStepFactor", "WithLearningRate"}, g.opts)
		switch {
		case err != nil:
			return err
		case own.Rate > 0 && c.Rate == 0:
			return errors.New("a group takes WithLearningRate only if the solver has it too: use WithStepFactor")
		}
		for _, n := range g.nodes {
			switch {
			case n == nil:
				return errors.New("a node of a group is nil")
			case !n.IsVar():
				return fmt.Errorf("node %s is in a group, but is a constant or is computed, so it cannot be trained", gorgon.Name(n))
			case slices.Contains(seen, n):
				return fmt.Errorf("node %s is in two groups", gorgon.Name(n))
			}
		}
		seen = append(seen, g.nodes...)
		g.Factor, g.WeightDecay = own.stepFactor*cmp.Or(own.Rate, c.Rate, 1)/cmp.Or(c.Rate, 1), c.WeightDecay
		if own.has("WithWeightDecay") {
			g.WeightDecay = own.WeightDecay
		}
	}
	return nil
}

// groupOf returns a parameter's options.
func (c *config) groupOf(n *G.Node) method.Group {
	if i := slices.IndexFunc(c.groups, func(g optionGroup) bool { return slices.Contains(g.nodes, n) }); i >= 0 {
		return c.groups[i].Group
	}
	return method.Group{Factor: 1, WeightDecay: c.WeightDecay}
}
