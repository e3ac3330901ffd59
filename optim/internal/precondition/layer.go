package precondition

import (
	"slices"

	"github.com/curvopt/curvopt/hvp"
)

// layer is a matrix of weights. Its bias is the weights of one more input, which is always 1, so that the
// inputs' factor also takes away their mean.
type layer struct {
	sides []*side
	last  bool   // the last of them is that of an output layer's outputs
	units *units // nil unless it multiplies data
}

// sidesFor leaves out an output layer's outputs if the gradient is noisy. That is then the residual itself, whose weak directions
// hold mostly the labels' noise. A run from an earlier release's checkpoint has learnt that side, and keeps it.
func (l *layer) sidesFor(noisy bool) []*side {
	if n := len(l.sides) - 1; noisy && l.last && l.sides[n].eigenvalues[0] == 0 {
		return l.sides[:n]
	}
	return l.sides
}

// HasMatrix reports whether any of the arrays has two long sides, as a network's layers do.
func HasMatrix(arrays []hvp.Array) bool {
	return slices.ContainsFunc(arrays, func(a hvp.Array) bool { return a.Cols > 1 })
}

// HasHidden reports whether any of the arrays is neither an output layer nor the bias of one. If none is, the model is linear.
func HasHidden(arrays []hvp.Array) bool {
	for i, a := range arrays {
		if !a.Output && !slices.ContainsFunc(arrays, func(w hvp.Array) bool { return w.Output && w.Bias == i }) {
			return true
		}
	}
	return false
}

// layersOf leaves out the vectors and the tables that no product sums over, whose elements are only scaled.
func layersOf(arrays []hvp.Array) (layers []*layer) {
	for index, a := range arrays {
		if a.Inputs == hvp.NoSide && (a.Cols == 1 || a.Table) {
			continue
		}
		in := block{offset: a.Offset, length: a.Rows, other: a.Cols}
		if a.Inputs == hvp.ColumnSide {
			in = in.turned()
		}
		l, stack := &layer{}, []block{in}
		if a.Bias >= 0 {
			stack = joined(in, arrays[a.Bias].Offset)
		}
		if a.Data && a.Inputs != hvp.NoSide {
			l.units = newUnits(index, in, a.Bias >= 0)
		}
		inputs, outputs := &side{stacks: [][]block{stack}, data: a.Data}, &side{length: in.other}
		for _, b := range stack {
			inputs.length += b.length
			outputs.stacks = append(outputs.stacks, []block{b.turned()})
		}
		for _, s := range []*side{inputs, outputs} {
			// Mixing a table's rows would move those that a batch did not look up.
			if columns := s.stacks[0][0].transposed; s.length > 1 && (columns || !a.Table) {
				l.sides, l.last = append(l.sides, s), a.Output && s == outputs
			}
		}
		layers = append(layers, l)
	}
	return layers
}

// joined returns weights that have their inputs first, and below them their bias. Where memory has them so, they are
// one block, which takes fewer kernels.
func joined(weights block, bias int) []block {
	if !weights.transposed && bias == weights.offset+weights.length*weights.other {
		weights.length++
		return []block{weights}
	}
	return []block{weights, {offset: bias, length: 1, other: weights.other, transposed: weights.transposed}}
}
