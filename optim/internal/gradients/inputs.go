package gradients

import (
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

// arrayOf describes a parameter as far as its graph shows it with no cost. Each stands alone, so none has a bias.
func arrayOf(v G.ValueGrad) hvp.Array {
	a := hvp.Array{Bias: -1}
	a.Rows, a.Cols = numeric.AsMatrix(v.Value().Shape())
	node, _ := v.(*G.Node)
	a.Table = gorgon.IsLookedUp(node)
	for i, feed := range gorgon.Feeds(node) {
		a.Data = a.Data || slices.ContainsFunc(feed.Parts, func(part gorgon.Part) bool { return part.Variable != nil })
		switch {
		case i > 0: // later ones may be gorgonia's own, for a gradient
		case feed.Length == a.Rows && (feed.ParamFirst || a.Cols == 1):
			a.Inputs = hvp.RowSide
		case feed.Length == a.Cols:
			a.Inputs = hvp.ColumnSide
		}
	}
	return a
}

// visitArray keeps the description that a preconditioner's state is laid out by, since the graph that a
// checkpoint is loaded into may be another, or unfinished. Earlier files leave it to that graph.
func visitArray(v state.Visitor, a *hvp.Array) {
	if !v.Lacks("inputs") {
		state.Count(v, "inputs", (*int)(&a.Inputs), int(hvp.ColumnSide))
		v.Bool("data", &a.Data)
		v.Bool("table", &a.Table)
	}
}

// inputSquares is a precondition.InputSquares. With no cost to compile, it knows only the data that reach
// the parameter's node as they are, and are dense and on the host. A machine may have overwritten any
// value that it computed.
func (s *Set) inputSquares(dst kernels.Vec, p *parameter) {
	squares := make([]float64, dst.Len())
	for _, feed := range gorgon.Feeds(p.node()) {
		var means []float64
		found := false
		for _, part := range feed.Parts {
			own, isData := s.meanSquares(part)
			means, found = append(means, own...), found || isData
		}
		for i := 0; found && len(means) == feed.Length && i < len(squares); i++ {
			squares[i] += means[position(i, len(squares), feed.Length, feed.ParamFirst)]
		}
	}
	s.Device.Copy(dst, kernels.Host(squares))
}

// meanSquares returns one for each of a part's positions, which is 1 unless they are data.
func (s *Set) meanSquares(part gorgon.Part) (means []float64, isData bool) {
	data, err := gorgon.ValueOf(part.Variable)
	trained := slices.ContainsFunc(s.parameters, func(p *parameter) bool { return p.node() == part.Variable })
	if err != nil || trained || !data.OnHost() || data.Len()%part.Length != 0 {
		return slices.Repeat([]float64{1}, part.Length), false
	}
	means, values := make([]float64, part.Length), make([]float64, data.Len())
	s.Device.Copy(kernels.Host(values), data.Vec)
	for i, v := range values {
		means[position(i, len(values), part.Length, part.First)] += float64(part.Length) / float64(len(values)) * v * v
	}
	return means, true
}

// position returns where element i of n lies on a matrix's first or last axis, which has the given length.
func position(i, n, length int, first bool) int {
	if first {
		return i / (n / length)
	}
	return i % length
}
