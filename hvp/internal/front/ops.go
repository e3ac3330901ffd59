package front

import (
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/layer"
	"github.com/curvopt/curvopt/kernels"
)

// site is one of the user's nodes, while its op is decoded.
type site struct {
	gorgon.Fields // of the op
	graph         *Graph
	source        *G.Node
	node          *node
}

// movers only rearrange or convert elements, so they may have integer results.
var movers = []string{"constantScalar", "sizeOp", "reshapeOp", "transposeOp", "sliceOp", "concatOp", "byIndicesOp", "atOp", "dtConvOp"}

// decode gives n its type, and its leaf or its rule.
func (g *Graph) decode(source *G.Node, n *node) (err error) {
	op := source.Op()
	s := site{Fields: gorgon.FieldsOf(op), graph: g, source: source, node: n}
	if n.dtype, err = gorgon.DTypeOf(source); err != nil {
		return err
	}
	if op == nil || s.Kind() == "constantTensor" {
		n.leaf, err = gorgon.NewLeaf(source)
		return err
	}
	if d, ok := op.(derivativeOp); ok {
		n.rule, n.args[1].variable = d.rule, true
		return nil
	}
	if spec := layer.Of(source); spec != nil {
		n.rule = s.described(spec)
		return nil
	}
	n.rule, err = s.registered()
	if err == nil && n.rule == nil {
		n.rule = s.builtin()
		if fault := gorgon.Fault(source); fault != "" {
			g.Warnings = append(g.Warnings, Disagreement(source, fault))
		}
	}
	switch {
	case err != nil:
		return fmt.Errorf("node %s: the rule registered for %T %w", n.name, op, err)
	case n.rule == nil && s.Kind() == "":
		return fmt.Errorf("node %s uses the unsupported op %v (%T): give it a rule with hvp.Register", n.name, op, op)
	case n.rule == nil:
		return fmt.Errorf("node %s uses the unsupported op %v (%T)", n.name, op, op)
	case gorgon.IsInteger(source.Dtype()) && !slices.Contains(movers, s.Kind()):
		return fmt.Errorf("node %s does arithmetic on integers: only float32 and float64 are supported, and integers as indices", n.name)
	}
	return nil
}

// extra gives the node one more argument: a leaf that belongs to its op.
func (s site) extra(leaf gorgon.Leaf) {
	leaf.Node = s.source
	arg := &node{name: s.node.name, shape: leaf.Shape, dtype: leaf.DType, leaf: &leaf}
	s.graph.append(arg)
	s.node.args = append(s.node.args, arg)
}

// mode registers the op's training flag, and returns its number.
func (s site) mode(field string) int {
	s.graph.modes = append(s.graph.modes, s.FieldByName(field).Bool)
	return len(s.graph.modes) - 1
}

func (s site) builtin() rule {
	switch s.Kind() {
	case "constantScalar":
		return constant(s.source.Value())
	case "elemUnaryOp":
		return s.aroundNorms(s.unary())
	case "elemBinOp":
		if base := squared(s.source); base != nil && isLogSoftmax(base) {
			s.graph.Warnings = append(s.graph.Warnings, rewrittenSoftmax(base, "is multiplied by itself"))
		}
		return s.aroundNorms(binaryRules[gorgon.Symbol(s.source)])
	case "minBetween":
		return binary(kernels.Min)
	case "maxBetween":
		return binary(kernels.Max)
	case "dtConvOp":
		return convert(gorgon.IsInteger(s.source.Dtype()))
	case "linAlgBinOp":
		return s.linearAlgebra()
	case "tensordotOp":
		return tensordot(s.Ints("aAxes"), s.Ints("bAxes"))
	case "sumOp":
		return reduction(kernels.Add, slices.Sorted(slices.Values(s.Ints("along"))))
	case "maxOp":
		return reduction(kernels.Max, slices.Sorted(slices.Values(s.Ints("along"))))
	case "sizeOp":
		return sizeOf(s.Int("axis"))
	case "repeatOp":
		if count := gorgon.FieldsOf(gorgon.Children(s.source)[1].Op()); count.Kind() == "sizeOp" {
			return repeat(s.Int("along"), count.Int("axis"))
		}
	case "reshapeOp":
		return identity
	case "transposeOp":
		return transpose(s.Ints("pattern"))
	case "concatOp":
		return concat(s.Int("axis"))
	case "sliceOp":
		return s.slice()
	case "byIndicesOp":
		if s.Int("axis") == 0 {
			s.lookup()
		}
		return take(s.Int("axis"), false)
	case "atOp":
		return at(s.Ints("coordinates"))
	case "softmaxOp":
		s.graph.Softmaxes = append(s.graph.Softmaxes, s.source)
		return softmax(s.Int("axis"), s.Bool("isLog"))
	case "sparsemaxOp":
		return sparsemax(s.Int("axis"))
	}
	return s.layer()
}

func (s site) layer() rule {
	switch s.Kind() {
	case "im2colOp":
		return im2col(convolutionWindow(s.Fields))
	case "maxPoolOp":
		return maxPool(poolingWindow(s.Fields, s.source))
	case "avgPoolOp":
		return averagePool(poolingWindow(s.Fields, s.source))
	case "globalAveragePoolOp":
		return globalAveragePool
	case "upsampleOp":
		return upsample(s.Int("stride") + 1)
	case "GroupNormOp":
		return groupNorm(s.Int("numGroups"), s.Float("epsilon"))
	case "BatchNormOp":
		return s.batchNorm(gorgon.BatchNorm{Op: s.source.Op().(*G.BatchNormOp)}, s.mode("training"), s.Float("epsilon"))
	case "dropoutOp":
		s.extra(gorgon.Leaf{DType: s.node.dtype, Noise: true})
		return inAnyLayout(dropout(s.mode("isTraining"), s.Float("probability")))
	case "randomOp":
		s.extra(gorgon.Leaf{DType: s.node.dtype, Noise: true})
		return random(s.FieldByName("which").Uint(), s.Float("a"), s.Float("b"))
	}
	return nil
}

func (s site) unary() rule {
	if gorgon.IsLogSumExp(s.source) {
		return logSumExp
	}
	if r := unaryRules[gorgon.Symbol(s.source)]; r != nil {
		return inAnyLayout(r)
	}
	return nil
}

func (s site) linearAlgebra() rule {
	transA, transB := s.Bool("transA"), s.Bool("transB")
	switch s.FieldByName("āBinaryOperator").Uint() {
	case 0:
		// Conv2d is a matrix of patches times the transposed filter.
		if left := gorgon.Children(s.source)[0]; !transA && gorgon.Symbol(left) == "reshapeOp" && gorgon.Symbol(gorgon.Children(left)[0]) == "im2colOp" {
			if patches := gorgon.Children(left)[0]; left.Shape()[1] == patches.Shape()[3] {
				return conv2d(convolutionWindow(gorgon.FieldsOf(patches.Op())), transB)
			}
		}
		return matMul(transA, transB)
	case 1:
		return matVec(transA)
	case 2:
		return dot
	case 3:
		return outer
	case 4:
		return batchedMatMul(transA, transB)
	}
	return nil
}

// slice reads its positions at every step, since UnsafeLet can change them.
func (s site) slice() rule {
	along, whole := s.Int("along"), shapeOf(s.node.args[0].shape)
	length := whole[along].N
	count := shapeOf(s.node.shape).Size() / (whole.Size() / length)
	if count == length {
		return identity
	}
	positions := make([]float64, count)
	list := tensor.New(tensor.WithShape(count), tensor.WithBacking(positions))
	s.extra(gorgon.Leaf{DType: kernels.Float64, Shape: []int{count}, Source: func() (G.Value, error) {
		start, end, step, err := gorgon.SliceBounds(s.source)
		if err != nil || max(1, (end-start)/step) != count {
			return nil, fmt.Errorf("has a slice that no longer picks %d of %d positions", count, length)
		}
		for i := range positions {
			positions[i] = float64(start + i*step)
		}
		return list, nil
	}})
	return take(along, true)
}

// convolutionWindow returns an im2colOp's window, without its sizes.
func convolutionWindow(f gorgon.Fields) kernels.Window {
	axis := func(taps, suffix string) kernels.Axis {
		return kernels.Axis{Taps: f.Int(taps), Stride: f.Int("stride" + suffix), Dilation: f.Int("dilation" + suffix), Spread: 1, Pad: f.Int("pad" + suffix)}
	}
	return kernels.Window{Y: axis("h", "H"), X: axis("w", "W")}
}

// poolingWindow returns a pooling op's window, without its input sizes. Given four
// pads, gorgonia puts the second and the fourth before the image.
func poolingWindow(f gorgon.Fields, n *G.Node) kernels.Window {
	axis := func(taps, suffix, pad string, out int) kernels.Axis {
		return kernels.Axis{Out: out, Taps: f.Int(taps), Stride: f.Int("stride" + suffix), Dilation: 1, Spread: 1, Pad: f.Int(pad)}
	}
	return kernels.Window{Y: axis("h", "H", "padSouth", n.Shape()[2]), X: axis("w", "W", "padEast", n.Shape()[3])}
}
