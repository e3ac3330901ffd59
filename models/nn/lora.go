package nn

import (
	"math"
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/layer"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

// adapter stands for adding scale·b·a to a weight.
type adapter struct {
	weight, a, b *G.Node
	scale        float64
	transposed   bool
}

// LoRA is [Net.Linear] with an update of low rank, from "LoRA: Low-Rank Adaptation of Large Language Models".
// It acts as if alpha/rank · B·A were added to the weight. A is name.lora_A.weight, of rank × inputs, and B is
// name.lora_B.weight, of outputs × rank, which starts at zero. Train [Net.Adapters] and leave the rest alone.
func (n *Net) LoRA(name string, x *G.Node, outputs, rank int, alpha float64, opts ...Option) (y *G.Node, err error) {
	defer explain(title("LoRA", name), &err)
	s := settle(opts, linearOptions...)
	require(rank > 0, "the rank %d is not positive", rank)
	scale := within("alpha", alpha, 0, math.MaxFloat32) / float64(rank)
	y = n.linear(name, x, outputs, s)
	low := n.linear(join(name, "lora_A"), x, rank, settings{noBias: true})
	b := n.weight(join(name, "lora_B.weight"), constant(0), outputs, rank)
	this := adapter{n.named[join(name, "weight")], n.named[join(name, "lora_A.weight")], b, scale, s.transposed}
	if i := slices.IndexFunc(n.adapters, func(a adapter) bool { return a.b == b }); i < 0 {
		n.adapters = append(n.adapters, this)
	} else {
		require(n.adapters[i] == this, "an earlier layer of this name has another alpha or layout")
	}
	low = apply(title("LoRA", name), layer.Scale{Factor: scale}, low.Shape(), low)
	return apply(title("LoRA", name), layer.Add{}, y.Shape(), y, project(join(name, "lora_B"), layer.Linear{}, outputs, low, b)), nil
}

// Adapters returns the matrices A and B of each [Net.LoRA].
func (n *Net) Adapters() (nodes G.Nodes) {
	for _, a := range n.adapters {
		nodes = append(nodes, a.a, a.b)
	}
	return nodes
}

// MergeAdapters adds each LoRA's update to its weight, and sets its B to zero. The model computes what it did
// before, and [Net.Weights] then describes it in full. The values must be in the host's memory.
func (n *Net) MergeAdapters() (err error) {
	defer explain("MergeAdapters", &err)
	arrays := make([][3]gorgon.Array, len(n.adapters))
	for i, a := range n.adapters {
		for j, node := range []*G.Node{a.weight, a.a, a.b} {
			t, _ := node.Value().(*tensor.Dense)
			arrays[i][j], err = gorgon.Elements(t)
			require(err == nil && arrays[i][j].OnHost(), "%s has no dense value in the host's memory", node.Name())
		}
	}
	d := cpu.New(0)
	for i, a := range n.adapters {
		matrix := func(j int, node *G.Node) kernels.Matrix { return arrays[i][j].Matrix(node.Shape()[0], node.Shape()[1]) }
		left, right := matrix(2, a.b), matrix(1, a.a)
		if a.transposed {
			left, right = right.T(), left.T()
		}
		d.Gemm(arrays[i][0].Vec, a.scale, left, right, 1)
		d.Fill(arrays[i][2].Vec, 0)
		arrays[i][0].Flush()
		arrays[i][2].Flush()
	}
	return d.Err()
}
