package objective

import (
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/gorgon"
)

// inputs is the variables that a cost reads and does not train. Plain functions have none.
type inputs []*G.Node

func readInputs(cost *G.Node, params, private G.Nodes) (in inputs) {
	gorgon.Walk(cost, func(n *G.Node) {
		if n.IsVar() && !slices.Contains(params, n) && !slices.Contains(private, n) {
			in = append(in, n)
		}
	})
	return in
}

// Fingerprint usually changes with the inputs or the rows.
func (in inputs) Fingerprint(rows []int) float64 {
	var hash uint64
	for _, row := range rows {
		hash += uint64(row+1) * uint64(row+1) * 0x9E3779B97F4A7C15 // in any order
	}
	for _, n := range in {
		hash = gorgon.Fingerprint(hash, n.Value())
	}
	return float64(hash >> 11)
}
