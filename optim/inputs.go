package optim

import (
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/front"
)

// inputs is what a run knows of the nodes that its cost reads and does not train. It is empty
// for a Func.
type inputs struct {
	// watched leaves out the rows of a rank, since all ranks must see the same.
	watched []*front.Leaf
	// examples is a guess at the rows of a batch that is not marked, or 0.
	examples int
	// inexact is set if a machine's gradient of the cost is not ours.
	inexact bool
}

func readInputs(cost *G.Node, params G.Nodes, c *config) (inputs, error) {
	graph, err := front.Read(cost, nil)
	if err != nil {
		return inputs{}, err
	}
	in := inputs{examples: front.Examples(cost, params), inexact: graph.Inexact}
	for _, leaf := range graph.Leaves {
		shared := c.ranks == nil || !slices.Contains(c.batch, leaf.Node)
		if leaf.Node.IsVar() && shared && !slices.Contains(params, leaf.Node) {
			in.watched = append(in.watched, leaf)
		}
	}
	return in, nil
}

// fingerprint returns a number that usually changes with the inputs or the rows.
func (in inputs) fingerprint(rows []int) float64 {
	var hash uint64
	for _, row := range rows {
		hash += uint64(row+1) * uint64(row+1) * 0x9E3779B97F4A7C15 // in any order
	}
	for _, leaf := range in.watched {
		hash = front.Fingerprint(hash, leaf.Node.Value())
	}
	return float64(hash >> 11)
}
