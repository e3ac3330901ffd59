package front

import (
	"math"

	G "gorgonia.org/gorgonia"
)

// Examples guesses how many examples a cost sums over, when no input is marked as a batch.
// It is the fewest vectors that any matrix product applies one of the parameters to, or 0
// if there is no such product.
func Examples(cost *G.Node, params G.Nodes) (fewest int) {
	isParam, seen := map[*G.Node]bool{}, map[*G.Node]bool{}
	for _, n := range params {
		isParam[n] = true
	}
	var visit func(n *G.Node)
	visit = func(n *G.Node) {
		if seen[n] {
			return
		}
		seen[n] = true
		args := children(n)
		for _, arg := range args {
			visit(arg)
		}
		switch symbol(n) {
		case "reshapeOp", "transposeOp":
			isParam[n] = isParam[args[0]]
		case "linAlgBinOp":
			if count := vectorsIn(n, isParam); count > 0 && (fewest == 0 || count < fewest) {
				fewest = count
			}
		}
	}
	visit(cost)
	return fewest
}

// vectorsIn returns m for the product of an m×k operand and a k×n parameter, in either order
// and with any transposes, since the three sizes give m² = mk·mn/kn. It returns 0 unless just
// one operand is a parameter.
func vectorsIn(product *G.Node, isParam map[*G.Node]bool) int {
	data, weights := children(product)[0], children(product)[1]
	if isParam[data] == isParam[weights] {
		return 0
	}
	if isParam[data] {
		data, weights = weights, data
	}
	size := func(n *G.Node) float64 { return float64(shapeOf(n.Shape()).Size()) }
	return int(math.Round(math.Sqrt(size(data) * size(product) / size(weights))))
}
