package ir

import (
	"cmp"
	"slices"

	"github.com/curvopt/curvopt/kernels"
)

// RowUse says what can be done with a program's batch. An error names the node
// that stands in the way.
type RowUse struct {
	// Subset is nil if rows meet only in sums, so that a sample of them estimates the result. They may
	// also meet in a BatchNorm, which then takes the sample for its batch.
	Subset error
	// Shares is nil if, besides, the result is affine in those sums, so that it is the weighted mean
	// of its values on parts of the rows.
	Shares error
	// Chunks is nil if, besides, there is no BatchNorm, so that the parts change nothing.
	Chunks error
}

// AnalyseRows follows the batch's rows through the program for root, which must
// have been built for more than one row. moments is the means and variances of BatchNorms.
func AnalyseRows(root *Node, moments Set) RowUse {
	var use RowUse
	pooled := Set{} // depends on a sum over rows
	for _, n := range Needed(root) {
		fromPooled := slices.ContainsFunc(n.Args, func(a *Node) bool { return pooled[a] })
		axis := n.Shape.RowAxis()
		pools := axis < 0 && slices.ContainsFunc(n.Args, func(a *Node) bool { return a.Shape.RowAxis() >= 0 })
		pooled[n] = (fromPooled || pools) && !moments[n]

		r, _ := n.Op.(Reduce)
		switch {
		case axis >= 0 && (fromPooled || n.Shape[axis+1:].RowAxis() >= 0), pools && r.Op == kernels.Max:
			err := &Error{n.Origin.Name, "makes the batch's rows depend on each other, so they cannot be sampled or split"}
			return RowUse{Subset: err, Shares: err, Chunks: err}
		case moments[n] && fromPooled && use.Chunks == nil:
			use.Chunks = &Error{n.Origin.Name, "is a BatchNorm in training mode, whose rows depend on each other, so they cannot be split into chunks"}
		case fromPooled && use.Shares == nil && n.Op.form(n, pooled) != affine:
			use.Shares = &Error{n.Origin.Name, "is not linear in a sum over the batch's rows, so they cannot be split into chunks"}
		}
	}
	use.Chunks = cmp.Or(use.Shares, use.Chunks)
	return use
}
