package front

import (
	"math"
	"slices"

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
		a := attention{Lowered: l, q: args[0], k: args[1], v: args[2], heads: ir.Dim{N: spec.Heads}, drop: drop}
		batch, queries, keys := a.q.Shape[0], a.q.Shape[1], a.k.Shape[1]
		if spec.Causal {
			pairs := ir.Shape{ir.One, ir.One, queries, keys}
			a.seen = l.Apply(kernels.LessEq, l.along(args[positions], 3, pairs), l.along(args[positions], 2, pairs))
		}
		if masked {
			mask := l.Reshape(l.With(kernels.NotEqual, args[3], 0), ir.Shape{args[3].Shape[0], ir.One, ir.One, keys})
			if pairs := (ir.Shape{batch, ir.One, queries, keys}); a.seen != nil {
				mask = l.Mul(l.Broadcast(mask, pairs), l.Broadcast(a.seen, pairs))
			}
			a.seen, a.masked = mask, true
		}
		if width := a.width(); l.Origin.Precision == kernels.Float32 && width%4 == 0 && width <= l.batch.WidestHead && a.v.Shape[2] == a.q.Shape[2] {
			return a.fused()
		}
		return a.inSteps()
	}
}

// attention is one layer's operands.
type attention struct {
	*Lowered
	q, k, v *ir.Node
	heads   ir.Dim
	seen    *ir.Node // by each query, for all heads at once; nil if every key is
	masked  bool     // so a query may see nothing, and then gets zeros
	drop    rule
}

func (a attention) width() int     { return a.q.Shape[2].N / a.heads.N }
func (a attention) scale() float64 { return 1 / math.Sqrt(float64(a.width())) }
func (a attention) scores() ir.Shape {
	return ir.Shape{a.q.Shape[0], a.heads, a.q.Shape[1], a.k.Shape[1]}
}

func (a attention) offsets() *ir.Node {
	if a.seen == nil {
		return nil
	}
	return a.With(kernels.Mul, a.With(kernels.Equal, a.seen, 0), hidden)
}

// inSteps builds it from products and a softmax.
func (a attention) inSteps() *ir.Node {
	split := func(x *ir.Node) *ir.Node {
		return a.Permute(a.Reshape(x, ir.Shape{x.Shape[0], x.Shape[1], a.heads, {N: x.Shape[2].N / a.heads.N}}), 0, 2, 1, 3)
	}
	stack := func(x *ir.Node) *ir.Node { return a.Reshape(x, ir.Shape{x.Shape[:2].Merged(), x.Shape[2], x.Shape[3]}) }
	q := a.With(kernels.Mul, split(a.q), a.scale())
	scores := a.Reshape(a.MatMul(stack(q), a.Transpose(stack(split(a.k)))), a.scores())
	if a.seen != nil {
		scores = a.Add(scores, a.Broadcast(a.offsets(), scores.Shape))
	}
	mixed := a.MatMul(stack(a.drop(a.Lowered, []*ir.Node{a.Softmax(scores, 3, false)})), stack(split(a.v)))
	mixed = a.Reshape(mixed, append(a.scores()[:3], mixed.Shape[2]))
	if a.masked {
		mixed = a.Mul(mixed, a.Broadcast(a.Reduce(kernels.Max, a.seen, 3), mixed.Shape))
	}
	return a.Reshape(a.Permute(mixed, 0, 2, 1, 3), ir.Shape{a.q.Shape[0], a.q.Shape[1], a.v.Shape[2]})
}

// fused uses the device's own kernel. That has only a gradient, so other derivatives go through the steps. The value is
// the kernel's even then, since a cost must be rounded alike with and without its derivatives.
func (a attention) fused() *ir.Node {
	ones := a.Const(1, a.scores())
	factors := a.drop(a.Lowered, []*ir.Node{ones})
	if factors == ones {
		factors = nil
	} else {
		a.drop = func(l *Lowered, args []*ir.Node) *ir.Node { return l.Mul(args[0], factors) }
	}
	alone := a.batch.FirstOrder && !slices.ContainsFunc(a.graph.nodes, func(n *node) bool { return n.variable })
	q, k, v := a.q, a.k, a.v
	if !alone {
		q, k, v = a.Stop(q), a.Stop(k), a.Stop(v)
	}
	y := a.Attend(q, k, v, a.offsets(), factors, a.heads.N, a.scale())
	if a.masked {
		sees := a.Reduce(kernels.Max, a.seen, 3)
		y = a.Mul(y, a.Broadcast(a.Reshape(sees, ir.Shape{sees.Shape[0], sees.Shape[2], ir.One}), y.Shape))
	}
	if alone {
		return y
	}
	return a.Beside(a.Dense(y, kernels.Float32), a.inSteps())
}
