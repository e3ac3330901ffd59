package ir

import (
	"slices"

	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

// AttentionPart is one of the arrays that attention's kernels compute.
type AttentionPart int

// The first two come from the forward kernel. GradientOfQ is followed by those of K and V.
const (
	Attended AttentionPart = iota
	AttentionStatistics
	GradientOfQ
)

// AttentionOperands is Q, K and V, their three biases, the offsets and the factors, as in package resident. Those
// after the first three may be nil.
type AttentionOperands [8]*Node

// Attention is a part of resident.Attention. Its arguments are the operands that it has, and for a gradient the
// statistics, the result's gradient and the dot products of that with the result. It has only a first derivative, and that
// backwards. See [Builder.Beside].
type Attention struct {
	resident.Attention
	Has  [len(AttentionOperands{})]bool
	Part AttentionPart
}

// operand returns which of them an argument is.
func (a Attention) operand(arg int) int {
	for i, has := range a.Has {
		if has && arg == 0 {
			return i
		} else if has {
			arg--
		}
	}
	return len(a.Has)
}

func (a Attention) varies(i int) bool                { return a.Part == Attended && a.operand(i) < 6 }
func (Attention) form(*Node, Set) form               { return general }
func (Attention) role(*Node) role                    { return computes }
func (Attention) rows(*Node, int, Rows) (Rows, bool) { return Rows{}, false }
func (a Attention) Accept(v Visitor)                 { v.Attention(a) }

func (Attention) tangent(b *Builder, _ *Node, _ int, _ *Node) *Node {
	b.Fail("has a fused attention, which has no tangent")
	return nil
}

// Attend takes Q, K and V of texts × positions × width in float32, and finds their biases itself. The offsets have the axes text,
// 1, query and key.
func (b *Builder) Attend(q, k, v, offsets, factors *Node, heads int, scale float64) *Node {
	a := Attention{Attention: resident.Attention{Texts: q.Shape[0].N, Heads: heads, Queries: q.Shape[1].N, Keys: k.Shape[1].N, Width: q.Shape[2].N / heads, Scale: scale}}
	operands := AttentionOperands{q, k, v, 6: offsets, 7: factors}
	for i := range 3 {
		operands[i], operands[3+i] = b.withoutBias(operands[i])
	}
	var args []*Node
	for i, x := range operands {
		if a.Has[i] = x != nil; a.Has[i] {
			args = append(args, b.stored(x))
		}
	}
	if offsets != nil {
		_, strides := Layout(b.Broadcast(b.stored(offsets), Shape{q.Shape[0], One, q.Shape[1], k.Shape[1]}))
		a.OffsetStrides = [3]int{strides[0], strides[2], strides[3]}
	}
	result := b.node(a, q.Shape, kernels.Float32, args...)
	a.statistics(b, result) // a plan finds a kernel's parts next to each other
	return result
}

// withoutBias takes apart the sum of a matrix and a row. The bias is nil if x is no such sum.
func (b *Builder) withoutBias(x *Node) (_, bias *Node) {
	sum := x
	if _, reshaped := x.Op.(reshape); reshaped {
		sum = x.Args[0]
	}
	if sum.Op != (Elementwise{kernels.Add}) {
		return x, nil
	}
	width := x.Shape[2].N
	if bias = Repeated(sum.Args[1]); bias == nil || bias.Shape.Size() != width || bias.Shape[len(bias.Shape)-1].N != width {
		return x, nil
	}
	return b.Reshape(sum.Args[0], x.Shape), bias
}

func (a Attention) statistics(b *Builder, result *Node) *Node {
	a.Part = AttentionStatistics
	return b.node(a, with(result.Shape, 2, Dim{N: 2 * a.Heads}), kernels.Float32, result.Args...)
}

func (a Attention) adjoint(b *Builder, n *Node, i int, bar *Node) *Node {
	bar = b.stored(bar)
	along := b.Reduce(kernels.Add, b.Reshape(b.Mul(bar, n), Shape{n.Shape[0], n.Shape[1], {N: a.Heads}, {N: a.Width}}), 3)
	args := slices.Concat(n.Args, []*Node{a.statistics(b, n), bar, b.stored(along)})
	var gradients [3]*Node
	for j := range gradients {
		a.Part = GradientOfQ + AttentionPart(j)
		gradients[j] = b.node(a, n.Args[j].Shape, kernels.Float32, args...)
	}
	if i < 3 {
		return gradients[i]
	}
	return b.Reshape(b.Reduce(kernels.Add, gradients[a.operand(i)-3], 0, 1), n.Args[i].Shape)
}

type beside struct{ closed }

// Beside returns value with the derivatives of x, which is equal to it but for rounding.
func (b *Builder) Beside(value, x *Node) *Node { return b.closed(beside{}, value, x) }

func (beside) form(*Node, Set) form                                { return affine }
func (beside) rows(_ *Node, _ int, at Rows) (Rows, bool)           { return at, true }
func (beside) tangent(_ *Builder, _ *Node, _ int, dot *Node) *Node { return dot }
func (beside) adjoint(_ *Builder, _ *Node, _ int, bar *Node) *Node { return bar }
