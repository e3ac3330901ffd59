package plan

import (
	"fmt"
	"math"
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

// Explain runs a program one node at a time. If an output is not finite, it
// says where that began; otherwise it returns "".
//
// It works back from the output, because an infinity that never reaches one,
// as in 1/(1+exp(1000)), is no fault.
func Explain(device kernels.Device, program Program, slots []kernels.Vec) (string, error) {
	p, err := compile(NewWorkspace(device), program, false)
	if err != nil {
		return "", err
	}
	defer p.Close()

	norms := map[*ir.Node]float64{}
	for n, at := range p.places {
		if _, ok := n.Op.(ir.Leaf); ok {
			norms[n] = device.Norm(at.within(slots[at.slot]))
		}
	}
	for _, s := range p.steps() {
		s.run(device, 0, slots)
		norms[s.nodes[0]] = device.Norm(s.operands[0][len(s.reads)])
	}
	norm := func(n *ir.Node) float64 {
		if c, ok := base(n).Op.(ir.Const); ok {
			return math.Abs(c.Value)
		}
		return norms[base(n)]
	}
	isNaN := func(n *ir.Node) bool { return math.IsNaN(norm(n)) }
	isInf := func(n *ir.Node) bool { return math.IsInf(norm(n), 0) }

	for _, n := range nodesOf(slices.Concat(program.Once, program.Each)) {
		switch {
		case isInf(n):
			return blame(earliest(n, isInf), "Inf"), device.Err()
		case isNaN(n):
			n = earliest(n, isNaN)
			text := blame(n, "NaN")
			if i := slices.IndexFunc(n.Args, isInf); i >= 0 {
				text += ", after " + blame(earliest(n.Args[i], isInf), "Inf")
			}
			return text, device.Err()
		}
	}
	return "", device.Err()
}

// earliest follows bad arguments back to the first node that has none.
func earliest(n *ir.Node, bad func(*ir.Node) bool) *ir.Node {
	first, seen := n, ir.Set{}
	for stack := []*ir.Node{n}; len(stack) > 0; {
		n, stack = stack[len(stack)-1], stack[:len(stack)-1]
		if n.ID < first.ID {
			first = n
		}
		for _, a := range n.Args {
			if bad(a) && !seen[a] {
				seen[a], stack = true, append(stack, a)
			}
		}
	}
	return first
}

func blame(n *ir.Node, what string) string {
	take, isTake := n.Op.(ir.Take)
	switch _, isLeaf := n.Op.(ir.Leaf); {
	case isLeaf:
		return fmt.Sprintf("node %s holds %s", n.Origin.Name, what)
	case isTake && what == "NaN":
		return fmt.Sprintf("node %s has an index outside 0 to %d", n.Origin.Name, n.Args[0].Shape[take.Axis].N-1)
	case n.Origin.Part == "value":
		return fmt.Sprintf("node %s produces %s", n.Origin.Name, what)
	}
	return fmt.Sprintf("the %s of node %s produces %s", n.Origin.Part, n.Origin.Name, what)
}
