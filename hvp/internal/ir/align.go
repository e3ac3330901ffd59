package ir

import "slices"

// Rows says where an array's rows lie, whether or not they are those of a marked batch. Its
// elements, in order, are Outer × Count × Inner.
type Rows struct {
	Outer, Count, Inner int
	// Picked lists the rows that matter, if a slice further up has left some out.
	Picked *Node
}

// RowsOn returns the rows that run along one axis.
func RowsOn(s Shape, axis int) Rows {
	return Rows{Outer: s[:axis].Size(), Count: s[axis].N, Inner: s[axis+1:].Size()}
}

// axisIn returns the axis that holds the rows, or -1 if they span several.
func (r Rows) axisIn(s Shape) int {
	for axis := range s {
		if r.Outer%s[:axis].Size() == 0 && r.Inner%s[axis+1:].Size() == 0 {
			return axis
		}
	}
	return -1
}

// moved returns the same rows once their axis is axis j of another shape.
func (r Rows) moved(from Shape, i int, to Shape, j int) Rows {
	r.Outer = r.Outer / from[:i].Size() * to[:j].Size()
	r.Inner = r.Inner / from[i+1:].Size() * to[j+1:].Size()
	return r
}

// argumentRows returns where the rows of n lie in argument i. ok is false unless each row of n
// depends on its own row of that argument, and on no other.
func argumentRows(n *Node, i int, at Rows) (_ Rows, ok bool) {
	switch n.Op.(type) {
	case Elementwise, Host, reshape, variable:
		return at, true
	}
	axis, arg := at.axisIn(n.Shape), n.Args[i].Shape
	if axis < 0 {
		return at, false
	}
	source := axis
	switch op := n.Op.(type) {
	case permute:
		source, ok = op.axes[axis], true
	case broadcast, Reduce:
		ok = arg[axis].N == n.Shape[axis].N
	case MatMul:
		ok = axis != len(arg)-1-i
	case Take:
		if op.Axis == axis && op.Distinct && at.Picked == nil && at.Count == n.Shape[axis].N {
			at = RowsOn(arg, axis)
			at.Picked = n.Args[1]
			return at, true
		}
		ok = op.Axis != axis
	case Put:
		ok = op.Axis != axis
	case Concat:
		ok = op.Axis != axis
	case Conv, Pool:
		ok = i == 0 && axis == 0
	}
	if !ok {
		return at, false
	}
	return at.moved(n.Shape, axis, arg, source), true
}

// edge is argument i of a node.
type edge struct {
	n *Node
	i int
}

// alignment follows the rows of a root down through the nodes that vary.
type alignment struct {
	// rows has the nodes whose row j affects row j of the root alone.
	rows map[*Node]Rows
	// tangled has those that mix rows, and all beneath them.
	tangled Set
	// shared has the arguments that all rows use alike, and that the caller has accepted.
	shared []edge
}

func align(root *Node, at Rows, active Set, accept func(edge, Rows) bool) alignment {
	a := alignment{rows: map[*Node]Rows{root: at}, tangled: Set{}}
	for _, n := range slices.Backward(Needed(root)) {
		if a.tangled[n] {
			delete(a.rows, n)
		}
		own, aligned := a.rows[n]
		for i, arg := range n.Args {
			if !active[arg] || !n.Op.varies(i) {
				continue
			}
			if !aligned {
				a.tangled[arg] = a.tangled[arg] || a.tangled[n]
				continue
			}
			rows, follows := argumentRows(n, i, own)
			before, seen := a.rows[arg]
			switch {
			case follows && (!seen || before == rows):
				a.rows[arg] = rows
			case !follows && accept(edge{n, i}, own):
				a.shared = append(a.shared, edge{n, i})
			default:
				a.tangled[arg] = true
			}
		}
	}
	return a
}
