package hvp

import (
	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/numeric"
)

// Array is what the graph shows of one parameter. The parameter is taken as a matrix, with a row for each
// index of its first axis that is longer than 1. So a vector is one column.
type Array struct {
	Offset     int // in a point
	Rows, Cols int
	// Inputs is the side that a layer's product sums over.
	Inputs Side
	// Data is set if what the parameter multiplies includes values that depend on no parameter.
	Data bool
	// Table is set if its rows are looked up, as an embedding's are.
	Table bool
	// Affine is set if it is no layer's weights or bias, but scales or shifts the results of layers, as a norm's gain and bias do.
	Affine bool
	// Output is set if it is a layer's weights, and no other layer that is trained comes after it.
	Output bool
	// Bias is the number of the array that is added to its product, or -1.
	Bias int
}

// Side is one of a matrix's two.
type Side int

// A parameter that is no layer's weights has no side for inputs.
const (
	NoSide Side = iota
	RowSide
	ColumnSide
)

// Arrays describes each of [Program.Params]. It does not depend on their order, but for the numbering.
func (p *Program) Arrays() []Array {
	arrays := make([]Array, len(p.engine.params))
	for i, leaf := range p.engine.params {
		arrays[i] = arrayOf(leaf.Shape, p.engine.uses[i])
		arrays[i].Offset = p.engine.offsets[leaf]
	}
	for _, a := range arrays {
		if a.Bias >= 0 {
			arrays[a.Bias].Affine = false
		}
	}
	return arrays
}

// Predictions returns how many vectors an output layer is applied to for each row, such as one for each token of a text. Without
// [WithBatch] the whole batch counts as one row. It is 0 if the graph has no such layer.
func (p *Program) Predictions() (most int) {
	for _, use := range p.engine.uses {
		switch {
		case use.Output && use.Vectors.Rows:
			most = max(most, use.Vectors.N/analysedRows)
		case use.Output && p.Rows() == 0:
			most = max(most, use.Vectors.N)
		}
	}
	return most
}

func arrayOf(shape []int, use ir.Use) Array {
	a := Array{Data: use.Data, Table: use.Table, Output: use.Output, Bias: use.Bias}
	a.Rows, a.Cols = numeric.AsMatrix(shape)
	switch {
	case use.Inputs == a.Cols && (use.Consecutive && a.Cols > 1 || use.Inputs != a.Rows):
		a.Inputs = ColumnSide
	case use.Inputs == a.Rows:
		a.Inputs = RowSide
	default:
		a.Bias, a.Output, a.Affine = -1, false, use.Affine && !use.Table
	}
	return a
}
