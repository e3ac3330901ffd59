package front

import (
	"math"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/layer"
	"github.com/curvopt/curvopt/kernels"
)

// hidden is added to the score of a key that a query must not see. It is finite, so that a query that sees
// no key still has finite weights.
const hidden = -1e30

func (s site) attention(spec layer.Attention) rule {
	masked, positions := len(s.node.args) == 4, len(s.node.args)
	if spec.Causal {
		s.positions(s.node.shape[1])
	}
	drop := s.dropout(spec.Dropout)
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		for _, x := range args[:3] {
			if x.Shape[1:].RowAxis() >= 0 {
				l.Fail("attends over the batch's rows, so they depend on each other: put the batch on the first axis")
			}
		}
		batch, queries, keys, heads := args[0].Shape[0], args[0].Shape[1], args[1].Shape[1], ir.Dim{N: spec.Heads}
		split := func(x *ir.Node) *ir.Node {
			return l.Permute(l.Reshape(x, ir.Shape{x.Shape[0], x.Shape[1], heads, {N: x.Shape[2].N / heads.N}}), 0, 2, 1, 3)
		}
		stack := func(x *ir.Node) *ir.Node { return l.Reshape(x, ir.Shape{x.Shape[:2].Merged(), x.Shape[2], x.Shape[3]}) }

		var seen *ir.Node // by each query, for all heads at once
		if spec.Causal {
			pairs := ir.Shape{ir.One, ir.One, queries, keys}
			seen = l.Apply(kernels.LessEq, l.along(args[positions], 3, pairs), l.along(args[positions], 2, pairs))
		}
		if masked {
			mask := l.Reshape(l.With(kernels.NotEqual, args[3], 0), ir.Shape{args[3].Shape[0], ir.One, ir.One, keys})
			if pairs := (ir.Shape{batch, ir.One, queries, keys}); seen != nil {
				mask = l.Mul(l.Broadcast(mask, pairs), l.Broadcast(seen, pairs))
			}
			seen = mask
		}

		q := split(args[0])
		q = l.With(kernels.Mul, q, 1/math.Sqrt(float64(q.Shape[3].N)))
		scores := l.Reshape(l.MatMul(stack(q), l.Transpose(stack(split(args[1])))), ir.Shape{batch, heads, queries, keys})
		if seen != nil {
			scores = l.Add(scores, l.Broadcast(l.With(kernels.Mul, l.With(kernels.Equal, seen, 0), hidden), scores.Shape))
		}
		mixed := l.MatMul(stack(drop(l, []*ir.Node{l.Softmax(scores, 3, false)})), stack(split(args[2])))
		mixed = l.Reshape(mixed, ir.Shape{batch, heads, queries, mixed.Shape[2]})
		if masked { // a query that sees nothing gets zeros
			mixed = l.Mul(mixed, l.Broadcast(l.Reduce(kernels.Max, seen, 3), mixed.Shape))
		}
		return l.Reshape(l.Permute(mixed, 0, 2, 1, 3), ir.Shape{batch, queries, args[2].Shape[2]})
	}
}
