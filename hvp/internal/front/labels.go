package front

import (
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/layer"
	"github.com/curvopt/curvopt/kernels"
)

// IDs is the second argument of a layer, whose integers must be from 0 to Count-1.
type IDs struct {
	Node  *G.Node
	Count int
	// Counted is set for labels, which may also be Ignored. It is the leaf for the number of the others in the
	// whole batch. With that as a constant, a mean over the labels is a plain sum over rows, which can be
	// sampled, cut into chunks and shared.
	Counted *gorgon.Leaf
	Ignored int

	layer string
}

func (s site) ids(ids IDs) {
	ids.Node, ids.layer = gorgon.Children(s.source)[1], s.source.Op().String()
	s.graph.IDs = append(s.graph.IDs, ids)
}

// Check returns how many of the values are not ignored, or an error for the first that is out of range.
func (ids IDs) Check(values []float64) (counted int, err error) {
	for i, v := range values {
		switch {
		case ids.Counted != nil && v == float64(ids.Ignored):
		case v >= 0 && v < float64(ids.Count):
			counted++
		default:
			return 0, fmt.Errorf("%s takes numbers from 0 to %d, but element %d of node %s is %.0f", ids.layer, ids.Count-1, i, gorgon.Name(ids.Node), v)
		}
	}
	return counted, nil
}

func (s site) crossEntropy(spec layer.CrossEntropy) rule {
	shape := s.node.args[0].shape
	classes := shape[len(shape)-1]
	s.positions(classes)
	s.extra(gorgon.Leaf{DType: kernels.Float64, Count: true})
	s.ids(IDs{Count: classes, Counted: s.node.args[3].leaf, Ignored: spec.Ignored})
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		x, labels := l.vectors(args[0]), l.flat(args[1])
		class := l.Dense(labels, x.DType)
		shifted := l.Sub(x, l.Broadcast(l.Stop(l.Reduce(kernels.Max, x, 1)), x.Shape))
		target := l.With(kernels.Mul, l.Pick(shifted, class, l.along(args[2], 1, x.Shape)), 1-spec.Smoothing)
		if spec.Smoothing > 0 {
			target = l.Add(target, l.With(kernels.Mul, l.Mean(shifted, 1), spec.Smoothing))
		}
		losses := l.Sub(l.Apply(kernels.Log, l.Reduce(kernels.Add, l.Apply(kernels.Exp, shifted), 1)), target)
		total := l.Reduce(kernels.Add, l.Apply(kernels.Gate, l.With(kernels.NotEqual, labels, float64(spec.Ignored)), losses), 0)
		return l.Div(l.Reshape(l.pooled(total, x.Shape[0]), nil), l.With(kernels.Max, args[3], 1))
	}
}

// Lookup is a node that picks whole rows of a table.
type Lookup struct {
	IDs  *G.Node
	node *node
}

func (s site) lookup() {
	s.graph.lookups = append(s.graph.lookups, Lookup{gorgon.Children(s.source)[1], s.node})
}

// SoleLookup returns nil unless a leaf is a table that one lookup reads, and nothing else.
func (g *Graph) SoleLookup(table *gorgon.Leaf) *Lookup {
	for i, l := range g.lookups {
		if n := l.node.args[0]; n.leaf == table && n.uses == 1 {
			return &g.lookups[i]
		}
	}
	return nil
}

// ComputedIDs returns the nodes of [Graph.IDs] and of the lookups that are not leaves.
func (g *Graph) ComputedIDs() (nodes G.Nodes) {
	for _, ids := range g.IDs {
		nodes = append(nodes, ids.Node)
	}
	for _, l := range g.lookups {
		nodes = append(nodes, l.IDs)
	}
	return slices.DeleteFunc(nodes, func(n *G.Node) bool { return g.Leaf(n) != nil })
}
