package hvp

import (
	"errors"
	"fmt"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/internal/gorgon"
)

// Derivative returns a node of u's shape. Each of its rows is the derivative of that row of u in
// the given column of the same row of x. x is a matrix, or a vector whose only column is 0, and u
// is computed from it. u may itself hold derivatives, to any order.
//
// The node suits [Compile], [NewEvaluator] and every solver that takes a cost. They return an error
// if a row of u depends on other rows of x. gorgonia's own machines, and gorgonia.Grad, return an
// error when they meet the node. To use a machine on the rest of the graph, give it
// graph.SubgraphRoots(u).
func Derivative(u, x *G.Node, column int) (d *G.Node, err error) {
	defer wrap(&err)
	if u == nil || x == nil {
		return nil, errors.New("a derivative needs two nodes, and one is nil")
	}
	depends := false
	gorgon.Walk(u, func(n *G.Node) { depends = depends || n == x })
	switch shape := x.Shape(); {
	case !depends:
		return nil, fmt.Errorf("node %s is not computed from node %s, so it has no derivative in it", gorgon.Name(u), gorgon.Name(x))
	case gorgon.IsInteger(x.Dtype()):
		return nil, fmt.Errorf("node %s holds integers, so there is no derivative in it", gorgon.Name(x))
	case len(shape) != 1 && len(shape) != 2:
		return nil, fmt.Errorf("node %s has shape %v: a derivative is in a column of a matrix, or in a vector", gorgon.Name(x), shape)
	case column < 0 || column >= shape.TotalSize()/shape[0]:
		return nil, fmt.Errorf("node %s has shape %v, so it has no column %d", gorgon.Name(x), shape, column)
	case len(u.Shape()) == 0 || u.Shape()[0] != shape[0]:
		return nil, fmt.Errorf("node %s has shape %v, but must have the %d rows of node %s", gorgon.Name(u), u.Shape(), shape[0], gorgon.Name(x))
	}
	return front.Derivative(u, x, column)
}
