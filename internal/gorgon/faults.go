package gorgon

import (
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/layer"
)

// Fault says what gorgonia's machines get wrong in a node's value, or returns "".
func Fault(n *G.Node) string {
	op, shape := FieldsOf(n.Op()), n.Shape()
	switch Symbol(n) {
	case "byIndicesOp":
		if axis := op.Int("axis"); axis < len(shape)-1 && size(shape[:axis]) > 1 {
			return "gorgonia's ByIndices picks the wrong elements along an axis that is neither the first nor the last"
		}
	case "sparsemaxOp":
		if axis := op.Int("axis"); axis != -1 && (axis != 1 || len(shape) != 2) {
			return "gorgonia's Sparsemax fails or scrambles its result when it is given this axis"
		}
	case "avgPoolOp":
		if width := Children(n)[0].Shape()[3]; width != op.Int("h")*op.Int("w") {
			return "gorgonia's average pooling divides by the image's width, not by the window's area"
		}
	case "GroupNormOp":
		if groups := op.Int("numGroups"); groups > 0 && size(shape[1:])/groups >= 264 {
			return "gorgonia's GroupNorm gets the mean and variance wrong in groups of 264 elements or more"
		}
	case "ln":
		if IsLogSumExp(n) {
			return "gorgonia's LogSumExp adds the maximum inside the logarithm"
		}
	case "sumOp", "maxOp":
		if miscountsAxes(op.Ints("along"), len(Children(n)[0].Shape())) {
			return "gorgonia reduces the wrong elements along an inner axis of four or more"
		}
	case "sliceOp":
		start, end, step, err := SliceBounds(n)
		if err == nil && op.Int("along") > 0 && (end-start)%step != 0 && end-start > step && size(shape) != size(Children(n)[0].Shape()) {
			return "gorgonia's Slice takes one more element than its shape says when the step does not divide the range"
		}
	}
	return ""
}

// miscountsAxes follows a reduction as gorgonia does it. That folds one axis at a time, and
// miscounts those from the third to the last but one.
func miscountsAxes(along []int, rank int) bool {
	for folded, axis := range slices.Sorted(slices.Values(along)) {
		if len(along) < rank && axis-folded >= 2 && axis < rank-1 {
			return true
		}
	}
	return false
}

// IsLogSumExp recognises log(Σexp(a - max a) + max a).
func IsLogSumExp(n *G.Node) bool {
	var path G.Nodes
	for _, want := range []string{"ln", "+", "sumOp", "exp", "-"} {
		if Symbol(n) != want {
			return false
		}
		path, n = append(path, n), Children(n)[0]
	}
	maximum := Children(path[1])[1]
	return Symbol(maximum) == "maxOp" && Children(maximum)[0] == n && Children(path[4])[1] == maximum
}

// HasInexactGradient reports whether a machine's gradient of a cost is not ours, because some
// op is random, or is one that gorgonia gets wrong.
func HasInexactGradient(cost *G.Node) (inexact bool) {
	Walk(cost, func(n *G.Node) { inexact = inexact || Fault(n) != "" || hasInexactRule(n) })
	return inexact
}

func hasInexactRule(n *G.Node) bool {
	switch spec := layer.Of(n).(type) {
	case layer.Dropout:
		return spec.Probability > 0
	case layer.Attention:
		return spec.Dropout.Probability > 0
	}
	switch Symbol(n) {
	case "dropoutOp", "randomOp", "avgPoolOp", "log2", "invSqrt":
		return true
	case "byIndicesOp":
		return FieldsOf(n.Op()).Int("axis") > 0
	case "repeatOp":
		return FieldsOf(n.Op()).Int("along") >= 2 && len(n.Shape()) >= 4
	}
	return false
}
