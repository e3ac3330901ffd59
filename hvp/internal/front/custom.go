package front

import (
	"errors"
	"fmt"
	"reflect"
	"sync"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/gorgon"
)

// Custom is a user's rule for an op. One of its fields is set.
type Custom struct {
	// Expand builds the op from others.
	Expand func(op G.Op, inputs G.Nodes) (*G.Node, error)
	// Elementwise returns the function that the op applies to each element.
	Elementwise func(op G.Op) ir.Function
}

var customs sync.Map // reflect.Type → Custom

// Register sets the rule for an op type.
func Register(op reflect.Type, c Custom) { customs.Store(op, c) }

// maxExpansion bounds rules within rules, so that a circular one is an error.
const maxExpansion = 32

// registered returns the user's rule for the op, or nil.
func (s site) registered() (rule, error) {
	op := s.source.Op()
	found, ok := customs.Load(reflect.TypeOf(op))
	if !ok {
		return nil, nil
	}
	if expand := found.(Custom).Expand; expand != nil {
		return s.expand(expand)
	}
	if len(s.node.args) != 1 {
		return nil, fmt.Errorf("is elementwise, but the op has %d operands", len(s.node.args))
	}
	f := found.(Custom).Elementwise(op)
	return inAnyLayout(func(l *Lowered, args []*ir.Node) *ir.Node { return l.Host(&f, args[0]) }), nil
}

// expand builds the op in a graph of its own, whose inputs stand for its operands.
func (s site) expand(build func(G.Op, G.Nodes) (*G.Node, error)) (rule, error) {
	g := s.graph
	g.expansions++
	if g.expansions > maxExpansion {
		return nil, errors.New("uses the op itself")
	}
	defer func() { g.expansions-- }()

	scratch, inputs := G.NewGraph(), G.Nodes{}
	for i, child := range gorgon.Children(s.source) {
		name := G.WithName(fmt.Sprintf("operand %d of %v", i, s.source.Op()))
		if child.IsScalar() {
			inputs = append(inputs, G.NewScalar(scratch, child.Dtype(), name))
		} else {
			inputs = append(inputs, G.NewTensor(scratch, child.Dtype(), child.Dims(), G.WithShape(child.Shape()...), name))
		}
		g.index[inputs[i]] = s.node.args[i]
	}
	root, err := build(s.source.Op(), inputs)
	switch {
	case err != nil:
		return nil, fmt.Errorf("fails: %w", err)
	case root == nil || root.Dtype() != s.source.Dtype() || root.Shape().TotalSize() != s.source.Shape().TotalSize():
		return nil, fmt.Errorf("does not return %v of shape %v", s.source.Dtype(), s.source.Shape())
	}
	body, err := g.add(root)
	if err != nil {
		return nil, fmt.Errorf("fails: %w", err)
	}
	s.node.args = []*node{body}
	return identity, nil
}
