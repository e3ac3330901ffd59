package front

import (
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

func (l *Lowered) standardize(centred, variance *ir.Node, epsilon float64) *ir.Node {
	scale := l.Inverse(l.Apply(kernels.Sqrt, l.With(kernels.Add, variance, epsilon)))
	return l.Mul(centred, l.Broadcast(scale, centred.Shape))
}

func groupNorm(groups int, epsilon float64) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		x := args[0]
		if len(x.Shape) < 2 || groups < 1 || x.Shape[1].N%groups != 0 || x.Shape[1:].RowAxis() >= 0 {
			l.Fail("cannot split the channels of shape %v into %d groups", x.Shape.Ints(), groups)
		}
		_, centred, variance := l.Moments(l.Reshape(x, ir.Shape{x.Shape[0], {N: groups}, {N: x.Shape[1:].Size() / groups}}), 2)
		return l.standardize(centred, variance, epsilon)
	}
}

// Statistics is what one BatchNorm in training mode sees: each channel's mean
// and unbiased variance.
type Statistics struct {
	Op             BatchNorm
	Mean, Variance *ir.Node
}

// batchNorm's arguments are x and the running mean and variance.
func batchNorm(op BatchNorm, mode int, epsilon float64) rule {
	return func(l *Lowered, args []*ir.Node) *ir.Node {
		x, channel, restore := args[0], 1, func(x *ir.Node) *ir.Node { return x }
		if last := ir.ChannelsLast(x); last != nil {
			x, channel, restore = last, 3, l.channelsFirst
		}
		if !l.training(mode) {
			shape := slices.Repeat(ir.Shape{ir.One}, len(x.Shape))
			shape[channel] = x.Shape[channel]
			return restore(l.standardize(l.Sub(x, l.Broadcast(l.Reshape(args[1], shape), x.Shape)), l.Reshape(args[2], shape), epsilon))
		}
		count := float64(x.Shape.Size() / x.Shape[channel].N)
		if count < 2 {
			l.Fail("is a BatchNorm in training mode with only one value for each channel")
		}
		mean, centred, variance := l.Moments(x, slices.Delete(inOrderUpTo(len(x.Shape)), channel, channel+1)...)
		l.Statistics = append(l.Statistics, Statistics{op, mean, l.With(kernels.Mul, variance, count/(count-1))})
		return restore(l.standardize(centred, variance, epsilon))
	}
}

// BatchNorm is gorgonia's op, which holds the running statistics.
type BatchNorm struct{ op *G.BatchNormOp }

func (b BatchNorm) running() [2]*tensor.Dense {
	mean, variance := b.op.Stats()
	return [2]*tensor.Dense{mean.(*tensor.Dense), variance.(*tensor.Dense)}
}

// RunningStatistics returns those of each BatchNorm whose scale is one of the nodes.
// They are named after that node.
func RunningStatistics(nodes G.Nodes) map[string]*tensor.Dense {
	named, seen := map[string]*tensor.Dense{}, map[*G.BatchNormOp]bool{}
	var all G.Nodes
	for i, n := range nodes {
		if i == 0 || n.Graph() != nodes[i-1].Graph() {
			all = append(all, n.Graph().AllNodes()...)
		}
	}
	slices.SortStableFunc(all, func(a, b *G.Node) int { return int(a.ID() - b.ID()) })
	// source looks through the reshaping and repeating that broadcast a node.
	source := func(n *G.Node) *G.Node {
		for kind := fieldsOf(n.Op()).kind(); kind == "reshapeOp" || kind == "repeatOp"; kind = fieldsOf(n.Op()).kind() {
			n = children(n)[0]
		}
		return n
	}
	for _, n := range all {
		args := children(n)
		if len(args) != 2 {
			continue
		}
		op, _ := source(args[1]).Op().(*G.BatchNormOp)
		if scale := source(args[0]); op != nil && !seen[op] && slices.Contains(nodes, scale) {
			name := scale.Name()
			for named[name+".running_mean"] != nil { // the scale is shared
				name += "'"
			}
			running := BatchNorm{op}.running()
			named[name+".running_mean"], named[name+".running_var"], seen[op] = running[0], running[1], true
		}
	}
	return named
}

func isZero(tensors ...*tensor.Dense) bool {
	for _, t := range tensors {
		for i := range t.Size() {
			if v := t.Get(i); v != float32(0) && v != float64(0) {
				return false
			}
		}
	}
	return true
}

// Update moves the running statistics towards a batch's, which are the means and
// then the variances, unless a machine has moved them since the last Update.
func (b BatchNorm) Update(batch []float64) {
	f, running := fieldsOf(b.op), b.running()
	// A machine's training pass leaves the batch's statistics in these.
	savedMean, savedVariance := unexported[*tensor.Dense](f, "saveMean"), unexported[*tensor.Dense](f, "saveVariance")
	if !isZero(savedMean, savedVariance) {
		savedMean.Zero()
		savedVariance.Zero()
		return
	}
	if isZero(running[:]...) {
		_ = b.op.Reset() // as making a machine does; it fails only for other types than ours
	}
	momentum := f.float("momentum")
	for i, t := range running {
		for c, v := range batch[i*t.Size():][:t.Size()] {
			if t.Dtype() == tensor.Float32 {
				t.SetF32(c, float32(momentum*v+(1-momentum)*float64(t.GetF32(c))))
			} else {
				t.SetF64(c, momentum*v+(1-momentum)*t.GetF64(c))
			}
		}
	}
}
