package gorgon

import (
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// BatchNorm is gorgonia's op, which holds the running statistics.
type BatchNorm struct{ Op *G.BatchNormOp }

// Running returns the means and the variances.
func (b BatchNorm) Running() [2]*tensor.Dense {
	mean, variance := b.Op.Stats()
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
		for kind := FieldsOf(n.Op()).Kind(); kind == "reshapeOp" || kind == "repeatOp"; kind = FieldsOf(n.Op()).Kind() {
			n = Children(n)[0]
		}
		return n
	}
	for _, n := range all {
		args := Children(n)
		if len(args) != 2 {
			continue
		}
		op, _ := source(args[1]).Op().(*G.BatchNormOp)
		if scale := source(args[0]); op != nil && !seen[op] && slices.Contains(nodes, scale) {
			name := scale.Name()
			for named[name+".running_mean"] != nil { // the scale is shared
				name += "'"
			}
			running := BatchNorm{Op: op}.Running()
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
// then the variances, unless a machine has moved them since the last Update. The batch's
// weight is the op's momentum, or most if that is less.
func (b BatchNorm) Update(batch []float64, most float64) {
	f, running := FieldsOf(b.Op), b.Running()
	// A machine's training pass leaves the batch's statistics in these.
	savedMean, savedVariance := Unexported[*tensor.Dense](f, "saveMean"), Unexported[*tensor.Dense](f, "saveVariance")
	if !isZero(savedMean, savedVariance) {
		savedMean.Zero()
		savedVariance.Zero()
		return
	}
	if isZero(running[:]...) {
		_ = b.Op.Reset() // as making a machine does; it fails only for other types than ours
	}
	momentum := min(most, f.Float("momentum"))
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
