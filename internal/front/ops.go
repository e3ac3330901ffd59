package front

// gorgonia's ops are unexported, so this file identifies them by type name, and
// fields.go reads them by reflection. Nothing else depends on its internals.

import (
	"fmt"
	"slices"
	"strings"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/kernels"
)

// site is one of the user's nodes, while its op is decoded.
type site struct {
	fields // of the op
	graph  *Graph
	source *G.Node
	node   *node
}

// movers only rearrange or convert elements, so they may have integer results.
var movers = []string{"constantScalar", "sizeOp", "reshapeOp", "transposeOp", "sliceOp", "concatOp", "byIndicesOp", "atOp", "dtConvOp"}

// decode gives n its type, and its leaf or its rule.
func (g *Graph) decode(source *G.Node, n *node) (err error) {
	op := source.Op()
	s := site{fieldsOf(op), g, source, n}
	if n.dtype, err = dtypeOf(source); err != nil {
		return err
	}
	if op == nil || s.kind() == "constantTensor" {
		n.leaf, err = NewLeaf(source)
		return err
	}
	n.rule, err = s.registered()
	if err == nil && n.rule == nil {
		n.rule = s.builtin()
	}
	g.Inexact = g.Inexact || s.inexact()
	switch {
	case err != nil:
		return fmt.Errorf("node %s: the rule registered for %T %w", n.name, op, err)
	case n.rule == nil && s.kind() == "":
		return fmt.Errorf("node %s uses the unsupported op %v (%T): give it a rule with hvp.Register", n.name, op, op)
	case n.rule == nil:
		return fmt.Errorf("node %s uses the unsupported op %v (%T)", n.name, op, op)
	case isInteger(source.Dtype()) && !slices.Contains(movers, s.kind()):
		return fmt.Errorf("node %s does arithmetic on integers: only float32 and float64 are supported, and integers as indices", n.name)
	}
	return nil
}

func (s site) warn(problem string) {
	s.graph.Warnings = append(s.graph.Warnings, Disagreement(s.source, problem))
	s.graph.Inexact = true
}

// extra gives the node one more argument: a leaf that belongs to its op.
func (s site) extra(leaf Leaf) {
	leaf.Node = s.source
	arg := &node{name: s.node.name, shape: leaf.Shape, dtype: leaf.DType, leaf: &leaf}
	s.graph.append(arg)
	s.node.args = append(s.node.args, arg)
}

// mode registers the op's training flag, and returns its number.
func (s site) mode(field string) int {
	s.graph.modes = append(s.graph.modes, s.FieldByName(field).Bool)
	return len(s.graph.modes) - 1
}

func (s site) builtin() rule {
	switch s.kind() {
	case "constantScalar":
		return constant(s.source.Value())
	case "elemUnaryOp":
		return s.aroundNorms(s.unary())
	case "elemBinOp":
		if base := squared(s.source); base != nil && isLogSoftmax(base) {
			s.graph.Warnings = append(s.graph.Warnings, rewrittenSoftmax(base, "is multiplied by itself"))
		}
		return s.aroundNorms(binaryRules[symbol(s.source)])
	case "minBetween":
		return binary(kernels.Min)
	case "maxBetween":
		return binary(kernels.Max)
	case "dtConvOp":
		return convert(isInteger(s.source.Dtype()))
	case "linAlgBinOp":
		return s.linearAlgebra()
	case "tensordotOp":
		return tensordot(s.ints("aAxes"), s.ints("bAxes"))
	case "sumOp":
		return s.reduction(kernels.Add)
	case "maxOp":
		return s.reduction(kernels.Max)
	case "sizeOp":
		return sizeOf(s.int("axis"))
	case "repeatOp":
		if count := fieldsOf(children(s.source)[1].Op()); count.kind() == "sizeOp" {
			return repeat(s.int("along"), count.int("axis"))
		}
	case "reshapeOp":
		return identity
	case "transposeOp":
		return transpose(s.ints("pattern"))
	case "concatOp":
		return concat(s.int("axis"))
	case "sliceOp":
		return s.slice()
	case "byIndicesOp":
		if axis, shape := s.int("axis"), shapeOf(s.node.shape); axis < len(shape)-1 && shape[:axis].Size() > 1 {
			s.warn("gorgonia's ByIndices picks the wrong elements along an axis that is neither the first nor the last")
		}
		return take(s.int("axis"))
	case "atOp":
		return at(s.ints("coordinates"))
	case "softmaxOp":
		s.graph.Softmaxes = append(s.graph.Softmaxes, s.source)
		return softmax(s.int("axis"), s.bool("isLog"))
	case "sparsemaxOp":
		if axis := s.int("axis"); axis != -1 && (axis != 1 || len(s.node.shape) != 2) {
			s.warn("gorgonia's Sparsemax fails or scrambles its result when it is given this axis")
		}
		return sparsemax(s.int("axis"))
	}
	return s.layer()
}

func (s site) layer() rule {
	switch s.kind() {
	case "im2colOp":
		return im2col(s.convolution())
	case "maxPoolOp":
		return maxPool(s.pooling(s.source))
	case "avgPoolOp":
		if width := children(s.source)[0].Shape()[3]; width != s.int("h")*s.int("w") {
			s.warn("gorgonia's average pooling divides by the image's width, not by the window's area")
		}
		return averagePool(s.pooling(s.source))
	case "globalAveragePoolOp":
		return globalAveragePool
	case "upsampleOp":
		return upsample(s.int("stride") + 1)
	case "GroupNormOp":
		if groups := s.int("numGroups"); groups > 0 && shapeOf(s.node.shape[1:]).Size()/groups >= 264 {
			s.warn("gorgonia's GroupNorm gets the mean and variance wrong in groups of 264 elements or more")
		}
		return groupNorm(s.int("numGroups"), s.float("epsilon"))
	case "BatchNormOp":
		op := BatchNorm{s.source.Op().(*G.BatchNormOp)}
		for i := range 2 {
			s.extra(Leaf{DType: s.node.dtype, Shape: s.node.shape[1:2], source: func() (G.Value, error) { return op.running()[i], nil }})
		}
		return batchNorm(op, s.mode("training"), s.float("epsilon"))
	case "dropoutOp":
		s.extra(Leaf{DType: s.node.dtype, Noise: true})
		return inAnyLayout(dropout(s.mode("isTraining"), s.float("probability")))
	case "randomOp":
		s.extra(Leaf{DType: s.node.dtype, Noise: true})
		return random(s.FieldByName("which").Uint(), s.float("a"), s.float("b"))
	}
	return nil
}

// symbol returns the name of an elementwise op, or the type of any other.
func symbol(n *G.Node) string {
	if kind := fieldsOf(n.Op()).kind(); kind != "elemUnaryOp" && kind != "elemBinOp" {
		return kind
	}
	name, _, _ := strings.Cut(n.Op().String(), " ")
	return name
}

func (s site) unary() rule {
	if isLogSumExp(s.source) {
		s.warn("gorgonia's LogSumExp adds the maximum inside the logarithm")
		return logSumExp
	}
	if r := unaryRules[symbol(s.source)]; r != nil {
		return inAnyLayout(r)
	}
	return nil
}

// isLogSumExp recognises log(Σexp(a - max a) + max a).
func isLogSumExp(n *G.Node) bool {
	var path G.Nodes
	for _, want := range []string{"ln", "+", "sumOp", "exp", "-"} {
		if symbol(n) != want {
			return false
		}
		path, n = append(path, n), children(n)[0]
	}
	maximum := children(path[1])[1]
	return symbol(maximum) == "maxOp" && children(maximum)[0] == n && children(path[4])[1] == maximum
}

func (s site) reduction(op kernels.Op) rule {
	// gorgonia folds one axis at a time, and miscounts those from the third to
	// the last but one.
	along, rank := slices.Sorted(slices.Values(s.ints("along"))), len(s.node.args[0].shape)
	for folded, axis := range along {
		if len(along) < rank && axis-folded >= 2 && axis < rank-1 {
			s.warn("gorgonia reduces the wrong elements along an inner axis of four or more")
			break
		}
	}
	return reduction(op, along)
}

func (s site) linearAlgebra() rule {
	transA, transB := s.bool("transA"), s.bool("transB")
	switch s.FieldByName("āBinaryOperator").Uint() {
	case 0:
		// Conv2d is a matrix of patches times the transposed filter.
		if left := children(s.source)[0]; !transA && symbol(left) == "reshapeOp" && symbol(children(left)[0]) == "im2colOp" {
			if patches := children(left)[0]; left.Shape()[1] == patches.Shape()[3] {
				return conv2d(fieldsOf(patches.Op()).convolution(), transB)
			}
		}
		return matMul(transA, transB)
	case 1:
		return matVec(transA)
	case 2:
		return dot
	case 3:
		return outer
	case 4:
		return batchedMatMul(transA, transB)
	}
	return nil
}

// slice reads its positions at every step, since UnsafeLet can change them.
func (s site) slice() rule {
	along, whole := s.int("along"), shapeOf(s.node.args[0].shape)
	length := whole[along].N
	count := shapeOf(s.node.shape).Size() / (whole.Size() / length)
	if count == length {
		return identity
	}
	bounds := func() (start, end, step int, err error) {
		start, end, step, err = tensor.SliceDetails(unexported[tensor.Slice](s.fields, "Slice"), length)
		return start, end, max(1, step), err
	}
	if start, end, step, err := bounds(); err == nil && (end-start)%step != 0 && end-start > step {
		s.warn("gorgonia's Slice takes one more element than its shape says when the step does not divide the range")
	}
	positions := make([]float64, count)
	list := tensor.New(tensor.WithShape(count), tensor.WithBacking(positions))
	s.extra(Leaf{DType: kernels.Float64, Shape: []int{count}, source: func() (G.Value, error) {
		start, end, step, err := bounds()
		if err != nil || max(1, (end-start)/step) != count {
			return nil, fmt.Errorf("has a slice that no longer picks %d of %d positions", count, length)
		}
		for i := range positions {
			positions[i] = float64(start + i*step)
		}
		return list, nil
	}})
	return take(along)
}
