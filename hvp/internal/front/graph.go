// Package front is the first stage of the compiler. It copies a gorgonia graph, and
// translates it to package ir.
package front

import (
	"errors"
	"fmt"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/kernels"
)

// Graph is a copy of the part of a gorgonia graph that one node depends on.
// Later changes to the graph's structure do not affect it.
type Graph struct {
	nodes []*node // arguments first, the root last
	index map[*G.Node]*node

	// Leaves is the nodes whose values are read when the program runs: inputs,
	// parameters and constant tensors.
	Leaves []*gorgon.Leaf
	// Rows is the length of the batch that the graph was built for, or 0 if no
	// input is marked.
	Rows int

	// IDs is the arguments of layers that must be in some range.
	IDs []IDs

	Warnings []Warning
	// Softmaxes is the nodes at which gorgonia can overflow, depending on the data.
	Softmaxes  G.Nodes
	expansions int           // of registered rules, under way
	modes      []func() bool // whether each op that has modes is training
	lookups    []Lookup
	positions  map[positionsKey]*node
}

type node struct {
	name  string
	shape []int
	dtype kernels.DType // Float64 for integers
	args  []*node
	rule  rule // nil for a leaf
	leaf  *gorgon.Leaf
	uses  int  // as an argument
	batch bool // its first axis runs over the batch
	// variable is set if some node is a derivative in this one.
	variable bool
}

// Read copies the graph under root. The first axis of each of batch runs over
// the batch's rows; those that root does not depend on are ignored.
func Read(root *G.Node, batch G.Nodes) (*Graph, error) {
	if root == nil {
		return nil, errors.New("the node is nil")
	}
	g := &Graph{index: map[*G.Node]*node{}, positions: map[positionsKey]*node{}}
	if _, err := g.add(root); err != nil {
		return nil, err
	}
	for _, n := range batch {
		if err := g.mark(n); err != nil {
			return nil, err
		}
	}
	for _, m := range gorgon.Merges(root) {
		g.Warnings = append(g.Warnings, Warning{Node: m.Node, Text: fmt.Sprintf("node %s %s", gorgon.Name(m.Node), m.Text)})
	}
	return g, nil
}

func (g *Graph) add(source *G.Node) (*node, error) {
	if n, ok := g.index[source]; ok {
		return n, nil
	}
	switch gorgon.FieldsOf(source.Op()).Kind() {
	case "readOp":
		return g.add(gorgon.Children(source)[0]) // it stands for the node that it reads
	case "letOp":
		return nil, fmt.Errorf("node %s comes from gorgonia.Set, which has no value: use the node that it copies", gorgon.Name(source))
	}
	n := &node{name: gorgon.Name(source), shape: source.Shape()}
	for _, child := range gorgon.Children(source) {
		arg, err := g.add(child)
		if err != nil {
			return nil, err
		}
		n.args = append(n.args, arg)
	}
	if err := g.decode(source, n); err != nil {
		return nil, err
	}
	g.index[source] = n
	g.append(n)
	return n, nil
}

func (g *Graph) append(n *node) {
	g.nodes = append(g.nodes, n)
	for _, arg := range n.args {
		arg.uses++
	}
	if n.leaf != nil {
		g.Leaves = append(g.Leaves, n.leaf)
	}
}

// Modes says which of the ops that have a training mode are in it.
type Modes string

// Evaluating has every op out of training mode.
const Evaluating Modes = ""

// Modes returns the ops' present modes, which gorgonia's machines set.
func (g *Graph) Modes() Modes {
	flags := make([]byte, len(g.modes))
	for i, training := range g.modes {
		if training() {
			flags[i] = 1
		}
	}
	return Modes(flags)
}

func (g *Graph) mark(input *G.Node) error {
	if input == nil {
		return errors.New("a batch input is nil")
	}
	n, used := g.index[input]
	switch {
	case len(gorgon.Children(input)) > 0:
		return fmt.Errorf("batch input %s is computed: mark the inputs that it is computed from", gorgon.Name(input))
	case input.Dims() == 0:
		return fmt.Errorf("batch input %s is a scalar, so it has no rows", gorgon.Name(input))
	case !used:
		return nil
	case g.Rows != 0 && n.shape[0] != g.Rows:
		return fmt.Errorf("batch input %s has %d rows, but the inputs before it have %d", n.name, n.shape[0], g.Rows)
	}
	n.batch, g.Rows = true, n.shape[0]
	if n.leaf != nil {
		n.leaf.Batch = true
	}
	return nil
}

// Leaf returns the leaf for a gorgonia node, or nil if it is not one of g's.
func (g *Graph) Leaf(n *G.Node) *gorgon.Leaf {
	if found := g.index[n]; found != nil {
		return found.leaf
	}
	return nil
}

// DType returns the root's element type.
func (g *Graph) DType() kernels.DType { return g.nodes[len(g.nodes)-1].dtype }
