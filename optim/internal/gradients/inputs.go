package gradients

import (
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// arrayOf describes a parameter as far as its graph shows it with no cost. Each stands alone, so none has a bias.
func arrayOf(v G.ValueGrad) hvp.Array {
	a := hvp.Array{Bias: -1}
	a.Rows, a.Cols = numeric.AsMatrix(v.Value().Shape())
	node, _ := v.(*G.Node)
	if node == nil || node.Graph() == nil {
		return a
	}
	a.Table = gorgon.IsLookedUp(node)
	if feeds := gorgon.Feeds(node); len(feeds) > 0 { // later ones may be gorgonia's own, for a gradient
		a.Data = true
		switch feed := feeds[0]; {
		case feed.Length == a.Rows && (feed.ParamFirst || a.Cols == 1):
			a.Inputs = hvp.RowSide
		case feed.Length == a.Cols:
			a.Inputs = hvp.ColumnSide
		}
	}
	return a
}

// inputSquares is a precondition.InputSquares. With no cost to compile, it knows only the data that reach
// the parameter's node as they are, and are dense and on the host. A machine may have overwritten any
// value that it computed.
func (s *Set) inputSquares(dst kernels.Vec, p *parameter) {
	var squares []float64
	if node, _ := p.owner.(*G.Node); node != nil && node.Graph() != nil {
		for _, feed := range gorgon.Feeds(node) {
			means := s.meanSquares(feed)
			if means != nil && squares == nil {
				squares = make([]float64, dst.Len())
			}
			for i := 0; means != nil && i < len(squares); i++ {
				squares[i] += means[position(i, len(squares), feed.Length, feed.ParamFirst)]
			}
		}
	}
	if squares == nil {
		s.device.Fill(dst, 0)
	} else {
		s.device.Copy(dst, kernels.Host(squares))
	}
}

// meanSquares returns one for each position of a feed, with 1 for those that are not data, or nil if none are.
func (s *Set) meanSquares(feed gorgon.Feed) (means []float64) {
	found := false
	for _, part := range feed.Parts {
		own := slices.Repeat([]float64{1}, part.Length)
		if values, ok := s.dataOf(part); ok && values.DType() == kernels.Float32 {
			own, found = meansAlong(numeric.Elements[float32](values), part), true
		} else if ok {
			own, found = meansAlong(numeric.Elements[float64](values), part), true
		}
		means = append(means, own...)
	}
	if !found || len(means) != feed.Length {
		return nil
	}
	return means
}

func (s *Set) dataOf(part gorgon.Part) (values kernels.Vec, ok bool) {
	if part.Variable == nil || slices.ContainsFunc(s.parameters, func(p *parameter) bool { return p.owner == part.Variable }) {
		return values, false
	}
	array, err := gorgon.ValueOf(part.Variable)
	return array.Vec, err == nil && array.OnHost() && array.Len()%part.Length == 0
}

func meansAlong[T kernels.Float](values []T, part gorgon.Part) []float64 {
	means, weight := make([]float64, part.Length), float64(part.Length)/float64(len(values))
	for i, v := range values {
		means[position(i, len(values), part.Length, part.First)] += weight * float64(v) * float64(v)
	}
	return means
}

// position returns where element i of n lies on a matrix's first or last axis, which has the given length.
func position(i, n, length int, first bool) int {
	if first {
		return i / (n / length)
	}
	return i % length
}
