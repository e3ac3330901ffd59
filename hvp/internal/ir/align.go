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

// ifOn returns the rows in argument i of an operation that keeps the order of the axes, provided that they
// lie on an axis that it works along in parallel.
func (r Rows) ifOn(n *Node, i int, parallel func(axis int) bool) (Rows, bool) {
	axis := r.axisIn(n.Shape)
	if axis < 0 || !parallel(axis) {
		return r, false
	}
	return r.moved(n.Shape, axis, n.Args[i].Shape, axis), true
}

// ifWhole is ifOn for the axes whose length does not change.
func (r Rows) ifWhole(n *Node, i int) (Rows, bool) {
	return r.ifOn(n, i, func(axis int) bool { return n.Args[i].Shape[axis].N == n.Shape[axis].N })
}

// unlessOn is ifOn for all axes but one.
func (r Rows) unlessOn(n *Node, i, mixed int) (Rows, bool) {
	return r.ifOn(n, i, func(axis int) bool { return axis != mixed })
}

// ifImages is ifOn for the images of the first argument.
func (r Rows) ifImages(n *Node, i int) (Rows, bool) {
	return r.ifOn(n, i, func(axis int) bool { return i == 0 && axis == 0 })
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
			rows, follows := n.Op.rows(n, i, own)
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
