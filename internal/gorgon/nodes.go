// Package gorgon reads gorgonia's nodes and values, for the graph compiler, the solvers and
// the GPU device. It also knows which ops gorgonia's own machines get wrong.
package gorgon

import (
	"fmt"
	"strings"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/kernels"
)

// Children returns a node's arguments in order. ExprGraph.From gives the same,
// but searches the whole graph for each node.
func Children(n *G.Node) G.Nodes { return Unexported[G.Nodes](FieldsOf(n), "children") }

// IsNamed reports whether n was given a name, and does not just describe itself.
func IsNamed(n *G.Node) bool { return Unexported[string](FieldsOf(n), "name") != "" }

// Name identifies a node in an error message.
func Name(n *G.Node) string {
	const longest = 60
	switch kind := FieldsOf(n.Op()).Kind(); {
	case kind == "readOp" || kind == "letOp": // their names print whole nodes
		return fmt.Sprintf("(a statement, id %d)", n.ID())
	case n.Op() == nil && !IsNamed(n):
		return fmt.Sprintf("(unnamed, of shape %v, id %d)", n.Shape(), n.ID())
	}
	name := []rune(n.Name())
	if len(name) > longest {
		name = append(name[:longest], '…')
	}
	return fmt.Sprintf("%q (id %d)", string(name), n.ID())
}

// IsInteger reports whether a type is one that may serve for indices.
func IsInteger(t tensor.Dtype) bool { return t == tensor.Int || t == tensor.Int32 || t == tensor.Int64 }

// DTypeOf returns the type in which a node's elements are computed.
func DTypeOf(n *G.Node) (kernels.DType, error) {
	if n.Type() == nil {
		return 0, fmt.Errorf("node %s has no value", Name(n))
	}
	switch t := n.Dtype(); {
	case t == tensor.Float32:
		return kernels.Float32, nil
	case t == tensor.Float64, IsInteger(t):
		return kernels.Float64, nil
	}
	return 0, fmt.Errorf("node %s has element type %v: only float32 and float64 are supported, and integers as indices", Name(n), n.Dtype())
}

// Symbol returns the name of an elementwise op, or the type of any other.
func Symbol(n *G.Node) string {
	if kind := FieldsOf(n.Op()).Kind(); kind != "elemUnaryOp" && kind != "elemBinOp" {
		return kind
	}
	name, _, _ := strings.Cut(n.Op().String(), " ")
	return name
}

// Walk calls visit once for each node that root depends on, arguments first and root last.
func Walk(root *G.Node, visit func(*G.Node)) {
	seen := map[*G.Node]bool{}
	var walk func(n *G.Node)
	walk = func(n *G.Node) {
		if seen[n] {
			return
		}
		seen[n] = true
		for _, arg := range Children(n) {
			walk(arg)
		}
		visit(n)
	}
	walk(root)
}

// size returns the number of elements of a shape, which is 1 for a scalar.
func size(shape []int) int {
	n := 1
	for _, length := range shape {
		n *= length
	}
	return n
}

// SliceBounds returns the positions that a Slice picks at present. UnsafeLet can change them.
func SliceBounds(n *G.Node) (start, end, step int, err error) {
	op := FieldsOf(n.Op())
	start, end, step, err = tensor.SliceDetails(Unexported[tensor.Slice](op, "Slice"), Children(n)[0].Shape()[op.Int("along")])
	return start, end, max(1, step), err
}
