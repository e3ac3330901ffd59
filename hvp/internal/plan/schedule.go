package plan

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

func base(n *ir.Node) *ir.Node {
	b, _ := ir.Layout(n)
	return b
}

func computed(n *ir.Node) bool { return kernelOf(n) != nil }

func nodesOf(outputs []Output) []*ir.Node {
	nodes := make([]*ir.Node, len(outputs))
	for i, o := range outputs {
		nodes[i] = o.Node
	}
	return nodes
}

// phases returns the nodes that each phase computes, in order, and places the
// leaves and outputs.
func (p *Plan) phases(program Program) (once, each []*ir.Node) {
	varying, neededLater := ir.Set{}, ir.Set{}
	for _, n := range ir.Stored(nodesOf(program.Each)...) {
		neededLater[n] = true
	}
	for _, n := range ir.Stored(nodesOf(slices.Concat(program.Once, program.Each))...) {
		varying[n] = slices.ContainsFunc(n.Args, func(a *ir.Node) bool { return varying[a] })
		switch leaf, isLeaf := n.Op.(ir.Leaf); {
		case isLeaf:
			varying[n] = leaf.Slot == program.Varying
			p.places[n] = &place{inSlot: true, slot: leaf.Slot, offset: leaf.Offset, size: n.Shape.Size()}
			if leaf.Packed {
				p.places[n].size = -1
			}
		case !computed(n):
		case varying[n]:
			each = append(each, n)
		default:
			once = append(once, n)
		}
	}
	// The caller may overwrite Once's outputs before Each runs.
	once = p.placeOutputs(program.Once, once, func(n *ir.Node) bool { return !neededLater[n] })
	each = p.placeOutputs(program.Each, each, func(n *ir.Node) bool { return varying[n] })
	return once, each
}

// placeOutputs has outputs computed straight into their slots where direct
// allows it, and appends a copy to the phase for the others.
func (p *Plan) placeOutputs(outputs []Output, phase []*ir.Node, direct func(*ir.Node) bool) []*ir.Node {
	for _, o := range outputs {
		n := base(o.Node)
		if !ir.IsDense(o.Node) || p.places[n] != nil || !direct(n) {
			n = &ir.Node{Op: ir.Elementwise{Op: kernels.Load}, Args: []*ir.Node{o.Node}, Shape: o.Node.Shape, DType: o.Node.DType, Origin: o.Node.Origin}
			phase = append(phase, n)
		}
		p.places[n] = &place{inSlot: true, cleared: o.Cleared, slot: o.Slot, offset: o.Offset, size: n.Shape.Size()}
	}
	return phase
}

// readers counts the uses of each node's memory, as an output included.
func (p *Plan) readers(nodes []*ir.Node) map[*ir.Node]int {
	count := map[*ir.Node]int{}
	for _, n := range nodes {
		for _, a := range n.Args {
			count[base(a)]++
		}
		if p.places[n] != nil {
			count[n]++
		}
	}
	return count
}

// group makes a step for each node, or for each run of nodes that one kernel can
// compute: elementwise nodes, or a product and its epilogue.
func group(nodes []*ir.Node, readers map[*ir.Node]int, fuse bool) []*step {
	var steps []*step
	for _, n := range nodes {
		at := len(steps)
		if fuse && at > 0 && interrupts(steps[at-1].nodes, n) {
			at--
		}
		if fuse && at > 0 && (joins(steps[at-1].nodes, n) || steps[at-1].absorbs(n, readers)) {
			steps[at-1].nodes = append(steps[at-1].nodes, n)
		} else {
			steps = slices.Insert(steps, at, &step{nodes: []*ir.Node{n}})
		}
	}
	return steps
}

// interrupts reports whether n would end a pass over larger arrays, though it can go before it.
func interrupts(pass []*ir.Node, n *ir.Node) bool {
	inPass := func(a *ir.Node) bool { return slices.Contains(pass, base(a)) }
	return isElementwise(pass[0]) && isElementwise(n) && n.Shape.Size() < pass[0].Shape.Size() && !slices.ContainsFunc(n.Args, inPass)
}

func joins(pass []*ir.Node, n *ir.Node) bool {
	_, open := pass[0].Op.(ir.Elementwise)
	_, elementwise := n.Op.(ir.Elementwise)
	// A node takes at most two inputs, three instructions and one output.
	const longest = min(kernels.MaxInputs/2, kernels.MaxInstrs/3, kernels.MaxOutputs)
	if !open || !elementwise || len(pass) == longest ||
		n.DType != pass[0].DType || !slices.Equal(n.Shape.Ints(), pass[0].Shape.Ints()) {
		return false
	}
	// A pass has only the current element of its own results.
	return !slices.ContainsFunc(n.Args, func(a *ir.Node) bool { return slices.Contains(pass, base(a)) && !ir.IsDense(a) })
}

// link decides which results go to memory and prepares each step's kernel call.
func (p *Plan) link(steps []*step) {
	readElsewhere := ir.Set{}
	for _, s := range steps {
		for _, n := range s.reads {
			readElsewhere[n] = true
		}
		if s.kernel != nil { // it has named all its reads
			continue
		}
		for _, n := range s.nodes {
			for _, a := range n.Args {
				readElsewhere[base(a)] = readElsewhere[base(a)] || !slices.Contains(s.nodes, base(a))
			}
		}
	}
	for _, s := range steps {
		for _, n := range s.nodes {
			if readElsewhere[n] || p.places[n] != nil {
				s.writes = append(s.writes, n)
			}
		}
		s.draw, s.cleared = p.draw, p.places[s.nodes[0]] != nil && p.places[s.nodes[0]].cleared
		s.prepare()
	}
}
