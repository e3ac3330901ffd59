package gorgon

import (
	"math"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/layer"
)

// Examples guesses how many examples a cost sums over, when no input is marked as a batch.
// It is the fewest vectors that any matrix product applies one of the parameters to, or 0
// if there is no such product.
func Examples(cost *G.Node, params G.Nodes) (fewest int) {
	isParam := map[*G.Node]bool{}
	for _, n := range params {
		isParam[n] = true
	}
	Walk(cost, func(n *G.Node) {
		symbol := Symbol(n)
		switch layer.Of(n).(type) {
		case layer.Linear, layer.Conv:
			symbol = "linAlgBinOp"
		}
		switch symbol {
		case "reshapeOp", "transposeOp":
			isParam[n] = isParam[Children(n)[0]]
		case "linAlgBinOp":
			if count := vectorsIn(n, isParam); count > 0 && (fewest == 0 || count < fewest) {
				fewest = count
			}
		}
	})
	return fewest
}

// vectorsIn returns m for the product of an m×k operand and a k×n parameter, in either order
// and with any transposes, since the three sizes give m² = mk·mn/kn. It returns 0 unless just
// one operand is a parameter.
func vectorsIn(product *G.Node, isParam map[*G.Node]bool) int {
	data, weights := Children(product)[0], Children(product)[1]
	if isParam[data] == isParam[weights] {
		return 0
	}
	if isParam[data] {
		data, weights = weights, data
	}
	if _, convolves := layer.Of(product).(layer.Conv); convolves { // to a patch for each of the result's pixels
		return size(product.Shape()) / product.Shape()[1]
	}
	elements := func(n *G.Node) float64 { return float64(size(n.Shape())) }
	return int(math.Round(math.Sqrt(elements(data) * elements(product) / elements(weights))))
}
