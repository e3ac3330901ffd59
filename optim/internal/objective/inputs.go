package objective

import (
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// inputs is the variables that a cost reads and does not train. Plain functions have none.
type inputs struct {
	watched  []*gorgon.Leaf
	examples int
}

func readInputs(cost *G.Node, params, private G.Nodes) inputs {
	in := inputs{examples: gorgon.Examples(cost, params)}
	gorgon.Walk(cost, func(n *G.Node) {
		if n.IsVar() && !slices.Contains(params, n) && !slices.Contains(private, n) {
			leaf, _ := gorgon.NewLeaf(n) // the compiler has accepted it
			in.watched = append(in.watched, leaf)
		}
	})
	return in
}

func (in *inputs) Examples() int { return in.examples }

func (in *inputs) Watch() method.Watch { return newDrift(in.watched) }

func (in *inputs) Fingerprint(rows []int) float64 {
	var hash uint64
	for _, row := range rows {
		hash += uint64(row+1) * uint64(row+1) * 0x9E3779B97F4A7C15 // in any order
	}
	for _, leaf := range in.watched {
		hash = gorgon.Fingerprint(hash, leaf.Node.Value())
	}
	return float64(hash >> 11)
}
