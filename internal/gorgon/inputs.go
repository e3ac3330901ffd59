package gorgon

import (
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/layer"
)

// Feed is a factor that a matrix product multiplies a parameter by. Both are taken as matrices, and the
// product sums over one axis of each.
type Feed struct {
	// Parts lie side by side along that axis.
	Parts []Part
	// Length is that of the axis. ParamFirst says whether it is the parameter's first.
	Length     int
	ParamFirst bool
}

// Part is some positions on the summed axis of a factor.
type Part struct {
	// Variable has their values, or is nil if they are computed. First says whether the axis is its first.
	Variable *G.Node
	First    bool
	Length   int
}

// Feeds returns what a parameter, or its reshape or transpose, is multiplied by.
func Feeds(param *G.Node) (feeds []Feed) {
	for _, n := range graphOf(param) {
		if linear, ok := layer.Of(n).(layer.Linear); ok && Children(n)[1] == param {
			x := Children(n)[0]
			feeds = append(feeds, Feed{Parts: partsOf(x, false), Length: x.Shape()[x.Dims()-1], ParamFirst: linear.Transposed})
		}
		op := FieldsOf(n.Op())
		// The other operators are the outer product and the batched one.
		if op.Kind() != "linAlgBinOp" || op.FieldByName("āBinaryOperator").Uint() > 2 {
			continue
		}
		sides := [2][]Part{partsOf(Children(n)[0], op.Bool("transA")), partsOf(Children(n)[1], !op.Bool("transB"))}
		for i, own := range sides {
			if len(own) == 1 && own[0].Variable == param {
				feeds = append(feeds, Feed{Parts: sides[1-i], Length: own[0].Length, ParamFirst: own[0].First})
			}
		}
	}
	return feeds
}

// IsLookedUp reports whether some node picks rows of a parameter by their numbers.
func IsLookedUp(param *G.Node) bool {
	return slices.ContainsFunc(graphOf(param), func(n *G.Node) bool {
		_, embeds := layer.Of(n).(layer.Embedding)
		return (embeds || FieldsOf(n.Op()).Kind() == "byIndicesOp") && Children(n)[0] == param
	})
}

// graphOf returns all the nodes of a parameter's graph, or none if it is nil or has no graph.
func graphOf(param *G.Node) G.Nodes {
	if param == nil || param.Graph() == nil {
		return nil
	}
	return param.Graph().AllNodes()
}

// partsOf follows the first or the last axis of a factor back to the variables that it rearranges.
func partsOf(factor *G.Node, first bool) []Part {
	shape, op := factor.Shape(), FieldsOf(factor.Op())
	if len(shape) == 0 {
		return nil
	}
	axis := len(shape) - 1
	if first {
		axis = 0
	}
	switch {
	case op.Kind() == "transposeOp" && slices.Equal(op.Ints("pattern"), []int{1, 0}):
		return partsOf(Children(factor)[0], !first)
	case op.Kind() == "concatOp" && op.Int("axis") == axis:
		var parts []Part
		for _, arg := range Children(factor) {
			parts = append(parts, partsOf(arg, first)...)
		}
		return parts
	}
	// A slice of other axes, such as one time step, is taken to be like the whole.
	for op.Kind() == "reshapeOp" || op.Kind() == "sliceOp" && !first && op.Int("along") < Children(factor)[0].Dims()-1 {
		factor = Children(factor)[0]
		op = FieldsOf(factor.Op())
	}
	if !factor.IsVar() {
		factor = nil
	}
	return []Part{{Variable: factor, First: first, Length: shape[axis]}}
}
