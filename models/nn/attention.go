package nn

import (
	"math"
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/layer"
)

var attentionOptions = []string{"WithCausalMask", "WithPaddingMask", "WithDropout"}

// Attention is scaled dot-product attention in so many heads. The queries, keys and values are each
// batch × positions × width, with the heads side by side along the width. It has no weights.
func (n *Net) Attention(name string, queries, keys, values *G.Node, heads int, opts ...Option) (y *G.Node, err error) {
	defer explain(title("Attention", name), &err)
	return n.attend(name, queries, keys, values, heads, settle(opts, attentionOptions...)), nil
}

func (n *Net) attend(name string, queries, keys, values *G.Node, heads int, s settings) *G.Node {
	q, k, v := n.input("the node of queries", queries, 0), n.input("the node of keys", keys, 0), n.input("the node of values", values, 0)
	require(len(q) == 3 && len(k) == 3 && len(v) == 3, "the queries %v, keys %v and values %v must each be batch × positions × width", q, k, v)
	require(q[0] == k[0] && q[2] == k[2], "the queries %v and the keys %v differ in their batch or width", q, k)
	require(slices.Equal(k[:2], v[:2]), "the keys %v and the values %v differ in their batch or positions", k, v)
	require(heads > 0 && q[2]%heads == 0 && v[2]%heads == 0, "the widths %d and %d cannot be split into %d heads", q[2], v[2], heads)
	require(!s.causal || q[1] == k[1], "a causal mask needs as many queries as keys, not %d and %d", q[1], k[1])
	args := G.Nodes{queries, keys, values}
	if s.mask != nil {
		shape := shapeOf("the mask", s.mask, 0)
		require(slices.Equal(shape, k[:2]), "the mask is %v, where batch × keys is %v", shape, k[:2])
		require(isFloat(s.mask.Dtype()) || gorgon.IsInteger(s.mask.Dtype()), "the mask has element type %v, where floats or integers are needed", s.mask.Dtype())
		args = append(args, s.mask)
	}
	spec := layer.Attention{Heads: heads, Causal: s.causal, Dropout: layer.Dropout{Probability: s.dropout, Training: &n.training}}
	return n.random(title("Attention", name), spec, tensor.Shape{q[0], q[1], v[2]}, args...)
}

// MultiheadAttention is self-attention with its projections, for x of batch × positions × width. It has
// name.in_proj_weight, name.in_proj_bias and the Linear name.out_proj, and takes the options of [Net.Attention].
func (n *Net) MultiheadAttention(name string, x *G.Node, heads int, opts ...Option) (y *G.Node, err error) {
	defer explain(title("MultiheadAttention", name), &err)
	s, shape := settle(opts, attentionOptions...), n.input("x", x, 3)
	width := shape[len(shape)-1]
	in, out := join(name, "in_proj"), join(name, "out_proj")
	weight := n.weight(in+"_weight", n.uniform(math.Sqrt(6/float64(4*width))), 3*width, width)
	qkv := split(project(in, layer.Linear{}, 3*width, x, weight, n.weight(in+"_bias", constant(0), 3*width)), -1, 3)
	y = n.attend(name, qkv[0], qkv[1], qkv[2], heads, s)
	weight = n.weight(out+".weight", n.uniform(1/math.Sqrt(float64(width))), width, width)
	return project(out, layer.Linear{}, width, y, weight, n.weight(out+".bias", constant(0), width)), nil
}
