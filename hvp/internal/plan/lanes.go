package plan

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/kernels"
)

// A short kernel gains nothing from a second thread, which takes as long to be told of it and to fetch its
// operands. So on the CPU a run of such steps is divided between lanes, each with its own rows of the batch,
// and a thread takes a lane through the whole run. The number of lanes affects how sums are rounded,
// so it follows from the program alone, and not from the threads.
//
// These limits are in the multiply-adds of [step.work].
const (
	// The cost's divided nodes need leastTotal in all, and leastMean on average.
	leastTotal, leastMean = 384 << 10, 12 << 10
	// Up to mostLanes are used, if the mean node leaves each ampleWork.
	mostLanes, ampleWork = 8, 192 << 10
	// A step that would give a lane more than mostWork is left whole, for all the threads to share.
	mostWork = 2 << 20
	// largestSum is the most elements in a result that each lane may have a term of.
	largestSum = 16 << 10
)

// layout is the choice of the steps to divide.
type layout struct {
	lanes int
	// cost has the nodes that the cost needs. Once they are settled, it says whether each is divided.
	cost    ir.Set
	settled bool

	divisions map[*step]division
	work      int // of those steps
	// These are the nodes that the lanes have runs of, those that they have terms of, and those
	// that come from the sum of such terms.
	inRuns, inTerms, summed ir.Set
}

// settle lays out the cost alone, with a step for each node. Every plan keeps to that, so that a cost has the
// same bits with and without its derivatives. It returns nil if lanes would not pay.
func settle(steps []*step) *layout {
	cost := ir.Set{}
	for _, s := range steps {
		cost[s.nodes[0]] = false
	}
	best := layout{lanes: 2, cost: cost}.of(steps)
	if best.work < max(leastTotal, leastMean*len(best.divisions)) {
		return nil
	}
	for lanes := 4; lanes <= mostLanes; lanes *= 2 {
		more := layout{lanes: lanes, cost: cost}.of(steps)
		if len(more.divisions) < len(best.divisions) || more.work < ampleWork*lanes*len(more.divisions) {
			break
		}
		best = more
	}
	for s := range best.divisions {
		cost[s.nodes[0]] = true
	}
	return &layout{lanes: best.lanes, cost: cost, settled: true}
}

// of returns the layout of some steps.
func (l layout) of(steps []*step) *layout {
	l.divisions, l.inRuns, l.inTerms, l.summed = map[*step]division{}, ir.Set{}, ir.Set{}, ir.Set{}
	for _, s := range steps {
		d, ok := l.choose(s)
		if ok {
			l.divisions[s] = d
			l.work += s.work()
		}
		fromSums := ok && d.sums || cutsAny(s, d, l.summed)
		for _, n := range s.writes {
			l.inRuns[n], l.inTerms[n], l.summed[n] = ok && !d.sums, ok && d.sums, fromSums
		}
	}
	return &l
}

// choose reports whether to divide a step, given the choices before it.
func (l *layout) choose(s *step) (_ division, ok bool) {
	if _, joined := s.kernel.(*tiled); joined {
		return division{cut: make([]bool, len(s.reads))}, false
	}
	divided, inCost := l.cost[s.nodes[0]]
	lacksTerms := func(n *ir.Node) bool { return !l.inTerms[n] }
	if s.onlyAdds() && !inCost && !slices.ContainsFunc(s.reads, lacksTerms) {
		return division{cut: slices.Repeat([]bool{true}, len(s.reads)), sums: true}, true
	}
	d, ok := s.divide(l.lanes)
	ok = ok && (!d.sums || s.nodes[0].Shape.Size() <= largestSum)
	_, product := s.nodes[0].Op.(ir.MatMul)
	switch {
	case inCost && l.settled && s.code == nil:
		return d, divided
	case !ok || s.work() > mostWork*l.lanes || inCost && product && d.sums:
		return d, false
	case d.sums && s.epilogue.add != nil:
		// A weight that is used many times has a chain of sums, which each lane can keep to itself.
		return d, l.inTerms[base(s.epilogue.add)] && !l.summed[s.reads[0]] && !l.summed[s.reads[1]]
	case cutsAny(s, d, l.summed):
		return d, false // it does not run over the batch, and the lanes would have to wait for each other
	}
	return d, product || s.work() >= leastMean || cutsAny(s, d, l.inRuns)
}

// onlyAdds reports whether the step is a pass that adds up whole arrays.
func (s *step) onlyAdds() bool {
	if s.code == nil || len(s.code.Shape) > 1 {
		return false
	}
	other := func(instr kernels.Instr) bool { return instr.Op != kernels.Load && instr.Op != kernels.Add }
	repeated := func(strides []int) bool { return slices.Contains(strides, 0) }
	return !slices.ContainsFunc(s.code.Code, other) && !slices.ContainsFunc(s.code.Strides, repeated)
}

func cutsAny(s *step, d division, nodes ir.Set) bool {
	for i, n := range s.reads {
		if d.cut[i] && nodes[n] {
			return true
		}
	}
	return false
}

// apply divides the steps. It gives a sum's terms a node of their own, and follows the step with one that
// adds them up, if the total is needed.
func (l *layout) apply(steps []*step, needed ir.Set) (applied []*step) {
	terms := map[*ir.Node]*ir.Node{}
	totals := map[*step][]*ir.Node{}
	for _, s := range steps {
		d, divided := l.divisions[s]
		if divided {
			l.redirect(s, d, terms)
		}
		if d.sums {
			totals[s], s.writes = s.writes, nil
		}
		for _, n := range totals[s] {
			terms[n] = &ir.Node{Shape: ir.Shape{{N: l.lanes * n.Shape.Size()}}, DType: n.DType}
			s.writes = append(s.writes, terms[n])
		}
		for _, n := range s.reads {
			needed[n] = true
		}
	}
	for _, s := range steps {
		applied = append(applied, s)
		for _, n := range totals[s] {
			if needed[n] {
				applied = append(applied, l.total(n, terms[n]))
			}
		}
	}
	return applied
}

// redirect makes a step's call that of one lane. A sum reads the terms of the sums that it adds.
func (l *layout) redirect(s *step, d division, terms map[*ir.Node]*ir.Node) {
	s.division, s.lanes = d, l.lanes
	if !d.sums || s.code == nil {
		s.launch = s.kernel.launcher(s, l.lanes)
	}
	for i, n := range s.reads {
		if d.sums && terms[n] != nil {
			s.reads[i] = terms[n]
		}
	}
}

func (l *layout) total(n, terms *ir.Node) *step {
	lanes, size := l.lanes, n.Shape.Size()
	return &step{
		nodes: []*ir.Node{n}, reads: []*ir.Node{terms}, writes: []*ir.Node{n},
		launch: func(d kernels.Device, in, out []kernels.Vec) { d.Reduce(kernels.Add, out[0], in[0], 1, lanes, size) },
	}
}

// divideSteps puts the steps of both phases into lanes, where that pays. Each phase adds up its own sums.
func (p *Plan) divideSteps(program Program, once, each []*step) (_, _ []*step) {
	roots := nodesOf(program.Once)
	if program.Cost != nil {
		roots = []*ir.Node{program.Cost}
	}
	alone := group(slices.DeleteFunc(ir.Stored(roots...), func(n *ir.Node) bool { return !computed(n) }), nil, false)
	p.link(alone)
	l := settle(alone)
	if l == nil {
		return once, each
	}
	needed := ir.Set{}
	for n := range p.places {
		needed[n] = true
	}
	each = l.of(each).apply(each, needed)
	return l.of(once).apply(once, needed), each
}
