package gorgon

import (
	"maps"
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/layer"
)

// BatchNorm is what holds a layer's running statistics: gorgonia's op, or else the layer of package nn.
type BatchNorm struct {
	Op    *G.BatchNormOp
	Layer *layer.BatchNorm
}

func batchNormOf(n *G.Node) (b BatchNorm, ok bool) {
	b.Op, _ = n.Op().(*G.BatchNormOp)
	b.Layer, _ = layer.Of(n).(*layer.BatchNorm)
	return b, b != BatchNorm{}
}

// Running returns the means and the variances.
func (b BatchNorm) Running() [2]*tensor.Dense {
	if b.Layer != nil {
		return b.Layer.Running
	}
	mean, variance := b.Op.Stats()
	return [2]*tensor.Dense{mean.(*tensor.Dense), variance.(*tensor.Dense)}
}

// RunningStatistics returns those of each BatchNorm whose scale is one of the nodes.
// They are named after that node.
func RunningStatistics(nodes G.Nodes) map[string]*tensor.Dense {
	named := map[string]*tensor.Dense{}
	for name, norm := range byScale(nodes) {
		named[name+"running_mean"], named[name+"running_var"] = norm.Running()[0], norm.Running()[1]
	}
	return named
}

// ScaledBy returns the same BatchNorms, in the order of those names.
func ScaledBy(nodes G.Nodes) (norms []BatchNorm) {
	named := byScale(nodes)
	for _, name := range slices.Sorted(maps.Keys(named)) {
		norms = append(norms, named[name])
	}
	return norms
}

// byScale maps the start of those names, with its dot, to each BatchNorm.
func byScale(nodes G.Nodes) map[string]BatchNorm {
	named, seen := map[string]BatchNorm{}, map[*tensor.Dense]bool{}
	var all G.Nodes
	for i, n := range nodes {
		if i == 0 || n.Graph() != nodes[i-1].Graph() {
			all = append(all, n.Graph().AllNodes()...)
		}
	}
	slices.SortStableFunc(all, func(a, b *G.Node) int { return int(a.ID() - b.ID()) })
	// source looks through the reshaping and repeating that broadcast a node.
	source := func(n *G.Node) *G.Node {
		for kind := FieldsOf(n.Op()).Kind(); kind == "reshapeOp" || kind == "repeatOp"; kind = FieldsOf(n.Op()).Kind() {
			n = Children(n)[0]
		}
		return n
	}
	for _, n := range all {
		args := Children(n)
		norm, ok := batchNormOf(n)
		switch {
		case norm.Layer != nil:
			args = args[1:]
		case len(args) == 2: // gorgonia multiplies its op's result by the scale
			norm, ok = batchNormOf(source(args[1]))
			ok = ok && norm.Op != nil
		default:
			continue
		}
		if scale := source(args[0]); ok && !seen[norm.Running()[0]] && slices.Contains(nodes, scale) {
			name := scale.Name()
			for named[name+"."] != (BatchNorm{}) { // the scale is shared
				name += "'"
			}
			named[name+"."], seen[norm.Running()[0]] = norm, true
		}
	}
	return named
}

// BatchNorms returns those that root depends on.
func BatchNorms(root *G.Node) (norms []BatchNorm) {
	Walk(root, func(n *G.Node) {
		if norm, ok := batchNormOf(n); ok {
			norms = append(norms, norm)
		}
	})
	return norms
}

func allAre(value float64, tensors ...*tensor.Dense) bool {
	for _, t := range tensors {
		for i := range t.Size() {
			if v := t.Get(i); v != float32(value) && v != value {
				return false
			}
		}
	}
	return true
}

// Update moves the running statistics towards a batch's, which are the means and
// then the variances, unless a machine has moved them since the last Update. The batch's
// weight is the op's momentum, or most if that is less.
func (b BatchNorm) Update(batch []float64, most float64) {
	if own := b.Layer; own != nil {
		if !own.Moved {
			b.Mix(batch, min(most, own.Momentum))
		}
		own.Moved = false
		return
	}
	f, running := FieldsOf(b.Op), b.Running()
	// A machine's training pass leaves the batch's statistics in these.
	savedMean, savedVariance := Unexported[*tensor.Dense](f, "saveMean"), Unexported[*tensor.Dense](f, "saveVariance")
	if !allAre(0, savedMean, savedVariance) {
		savedMean.Zero()
		savedVariance.Zero()
		return
	}
	if allAre(0, running[:]...) {
		_ = b.Op.Reset() // as making a machine does; it fails only for other types than ours
	}
	b.Mix(batch, min(most, f.Float("momentum")))
}

// Mix gives some means, and then as many variances, a weight in the running statistics.
func (b BatchNorm) Mix(moments []float64, weight float64) {
	for i, t := range b.Running() {
		for c, v := range moments[i*t.Size():][:t.Size()] {
			if t.Dtype() == tensor.Float32 {
				t.SetF32(c, float32(weight*v+(1-weight)*float64(t.GetF32(c))))
			} else {
				t.SetF64(c, weight*v+(1-weight)*t.GetF64(c))
			}
		}
	}
}
