package plan

import (
	"cmp"
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

// A GPU spends its time on large elementwise nodes and sums in moving their arrays. So on a device that has sweeps, such
// nodes are gathered into as few as can be, and a node that depends on only one large array is not stored at all.
// Each sweep that needs it computes it again from that array.
const (
	// mostRecomputed is the most nodes that are computed again for one.
	mostRecomputed = 16
	// sweepReach is how many nodes ahead a sweep looks for more. It keeps the search linear.
	sweepReach = 96
)

// fuser decides on the sweeps of one program.
type fuser struct {
	device  resident.Sweeper
	readers map[*ir.Node][]*ir.Node
	// swept has the nodes that a sweep can compute alone. stored are those of them that some other kernel reads.
	swept, stored ir.Set
	// recomputed has the large array from which each such node is computed, or nil if it needs none.
	recomputed map[*ir.Node]*ir.Node
}

// newFuser takes the steps that both phases would have without sweeps.
func (p *Plan) newFuser(device resident.Sweeper, steps []*step) *fuser {
	f := &fuser{device: device, readers: map[*ir.Node][]*ir.Node{}, swept: ir.Set{}, stored: ir.Set{}, recomputed: map[*ir.Node]*ir.Node{}}
	var nodes []*ir.Node
	for _, s := range steps {
		// A convolution applies its epilogue as it stores its result, but after cuBLAS that is one more pass.
		_, convolves := s.nodes[0].Op.(ir.Conv)
		for _, n := range s.nodes {
			f.swept[n] = !convolves && extent(n) >= device.LeastSwept() && f.fits(n)
			nodes = append(nodes, n)
		}
	}
	for _, n := range nodes {
		f.stored[n] = p.places[n] != nil
		for _, a := range n.Args {
			from := base(a)
			f.readers[from] = append(f.readers[from], n)
			f.stored[from] = f.stored[from] || !f.swept[n] || !ir.IsDense(a)
		}
	}
	for _, n := range nodes {
		if f.swept[n] {
			f.consider(n)
		}
	}
	return f
}

// extent returns how many elements a node's sweep has.
func extent(n *ir.Node) int {
	if _, folds := n.Op.(ir.Reduce); folds {
		return n.Args[0].Shape.Size()
	}
	return n.Shape.Size()
}

// fits reports whether one sweep can compute some nodes.
func (f *fuser) fits(nodes ...*ir.Node) bool {
	s := f.translate(nodes)
	return s != nil && f.device.Fits(s.storing(nodes))
}

// consider decides whether n is computed again. If its arguments make it too long for a sweep, those are stored.
func (f *fuser) consider(n *ir.Node) {
	if !f.fits(n) {
		for _, a := range n.Args {
			delete(f.recomputed, base(a))
		}
	}
	if !isElementwise(n) || f.stored[n] {
		return
	}
	var source *ir.Node
	for _, a := range n.Args {
		from, again := f.recomputed[base(a)]
		if _, constant := base(a).Op.(ir.Const); !again && !constant && 4*base(a).Shape.Size() > n.Shape.Size() {
			from = base(a)
		}
		if from != nil && source != nil && from != source {
			return
		}
		source = cmp.Or(source, from)
	}
	if len(f.translate([]*ir.Node{n}).nodes) <= mostRecomputed {
		f.recomputed[n] = source
	}
}

// needs returns what n reads, through the nodes that are computed again.
func (f *fuser) needs(n *ir.Node) (needed []*ir.Node) {
	seen := ir.Set{}
	for stack := slices.Clone(n.Args); len(stack) > 0; {
		a := base(stack[len(stack)-1])
		stack = stack[:len(stack)-1]
		if _, again := f.recomputed[a]; again && !seen[a] {
			stack = append(stack, a.Args...)
		} else if !seen[a] {
			needed = append(needed, a)
		}
		seen[a] = true
	}
	return needed
}

// steps returns those of a phase. others makes them for the nodes that are in no sweep.
func (f *fuser) steps(phase []*ir.Node, others func([]*ir.Node) []*step) (steps []*step) {
	pending := ir.Set{}
	phase = slices.DeleteFunc(slices.Clone(phase), func(n *ir.Node) bool { _, again := f.recomputed[n]; return again })
	for _, n := range phase {
		pending[n] = true
	}
	var plain []*ir.Node
	for i, n := range phase {
		switch {
		case !pending[n]:
		case f.swept[n]:
			members, before := f.gather(phase[i:min(len(phase), i+sweepReach)], pending)
			if plain = append(plain, before...); len(members) > 1 || !f.postpone(n, pending) {
				steps, plain = append(append(steps, others(plain)...), f.stepsOf(members)...), nil
			}
		default:
			plain, pending[n] = append(plain, n), false
		}
	}
	return append(steps, others(plain)...)
}

// gather returns the sweep that begins with the first of some nodes, and the small ones that it has moved before itself, since
// its members may need them. None of those is pending any more.
func (f *fuser) gather(nodes []*ir.Node, pending ir.Set) (members, before []*ir.Node) {
	size := extent(nodes[0])
	members, pending[nodes[0]] = nodes[:1:1], false
	read := f.needs(nodes[0])
	for _, n := range nodes[1:] {
		if !pending[n] {
			continue
		}
		needed := f.needs(n)
		follows := slices.ContainsFunc(needed, func(a *ir.Node) bool { return slices.Contains(members, a) })
		shares := slices.ContainsFunc(needed, func(a *ir.Node) bool { return a.Shape.Size() == size && slices.Contains(read, a) })
		switch {
		case slices.ContainsFunc(needed, func(a *ir.Node) bool { return pending[a] }):
		case !follows && isElementwise(n) && !f.swept[n] && n.Shape.Size() < size:
			before, pending[n] = append(before, n), false
		case (follows || shares && f.endsHere(n)) && (f.swept[n] || isElementwise(n) && n.Shape.Size() < size) && f.fits(append(members, n)...):
			members, read, pending[n] = append(members, n), append(read, needed...), false
		}
	}
	return members, before
}

// postpone leaves a node to the sweep of its one reader, and reports whether it could.
func (f *fuser) postpone(n *ir.Node, pending ir.Set) bool {
	readers := slices.Compact(slices.Clone(f.readers[n]))
	if !isElementwise(n) || f.stored[n] || len(readers) != 1 || !pending[readers[0]] {
		return false
	}
	f.recomputed[n] = nil
	fits := f.fits(readers[0])
	if !fits {
		delete(f.recomputed, n)
	}
	return fits
}

// endsHere reports whether moving n up cannot part it from a sweep that would have spared storing it.
func (f *fuser) endsHere(n *ir.Node) bool {
	return f.stored[n] || !isElementwise(n) || !slices.ContainsFunc(f.readers[n], isElementwise)
}

// stepsOf returns a sweep's step, and those that add up the parts of its sums of columns.
func (f *fuser) stepsOf(members []*ir.Node) []*step {
	t := f.translate(members)
	steps := []*step{{nodes: t.nodes, reads: t.reads, kernel: sweeping{translation: t, device: f.device}}}
	for i, n := range t.nodes {
		if t.kinds[n] == resident.ColumnSums {
			parts := &ir.Node{Op: n.Op, Shape: ir.Shape{{N: f.device.Parts(t.N/t.Width, t.Width)}, {N: t.Width}}, DType: kernels.Float32}
			t.nodes[i], t.kinds[parts], t.results[parts] = parts, resident.ColumnSums, t.results[n]
			steps = append(steps, &step{nodes: []*ir.Node{n}, reads: []*ir.Node{parts}, kernel: totalling{}})
		}
	}
	return steps
}
