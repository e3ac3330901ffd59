package plan

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/capability"
)

// A GPU runs independent steps in one launch, but steps that share a buffer are not independent. So
// there a result of up to smallBuffer bytes gets its own, until those come to mostSpared bytes.
const smallBuffer, mostSpared = 1 << 20, 32 << 20

// allocator gives every stored result a place, which is used again after its last reader.
type allocator struct {
	*Plan
	lastReader map[*ir.Node]*step
	// owned has the nodes that will give up their places, which those that Once keeps for Each do not.
	owned  ir.Set
	heaps  [2]heap // for each element type
	spared int     // bytes that were given without a search for a free run

	private map[*ir.Node]int
	arenas  map[arenaKind]*arena
	// Lanes run at their own speeds, so a run that they share is not free until their stage has ended.
	dead []*ir.Node
}

// allocate returns how many elements of each type the workspace needs.
func (p *Plan) allocate() (lengths [2]int) {
	steps := p.steps()
	a := allocator{Plan: p, lastReader: map[*ir.Node]*step{}, owned: ir.Set{}, private: privateNodes(steps), arenas: map[arenaKind]*arena{}}
	for _, s := range steps {
		for _, n := range slices.Concat(s.writes, s.reads) {
			a.lastReader[n] = s
		}
	}
	for i, g := range slices.Concat(p.once, p.each) {
		if i == len(p.once) {
			clear(a.owned)
		}
		a.serve(g)
	}
	for kind, arena := range a.arenas {
		arena.settle(&a.heaps[kind.dtype], kind.lanes)
	}
	return [2]int{a.heaps[0].length, a.heaps[1].length}
}

func (a *allocator) serve(g *stage) {
	for i, s := range g.steps {
		for o, n := range s.writes {
			if a.places[n] == nil {
				a.owned[n], a.places[n] = true, a.placeFor(s, o)
			}
		}
		for _, n := range slices.Concat(s.reads, s.writes) {
			if a.dies(n, s) {
				a.release(n)
			}
		}
		if g.lanes == 0 || i == len(g.steps)-1 {
			for _, n := range a.dead {
				a.heaps[n.DType].release(a.places[n].run)
			}
			a.dead = a.dead[:0]
		}
	}
}

func (a *allocator) dies(n *ir.Node, s *step) bool { return a.owned[n] && a.lastReader[n] == s }

func (a *allocator) release(n *ir.Node) {
	a.owned[n] = false
	if at := a.places[n]; at.arena != nil {
		at.arena.free = append(at.arena.free, at.run)
	} else {
		a.dead = append(a.dead, n)
	}
}

func (a *allocator) placeFor(s *step, output int) *place {
	n := s.writes[output]
	size, kind := n.Shape.Size(), arenaKind{lanes: a.private[n], dtype: n.DType}
	if input := a.overwritten(s, output); input != nil {
		a.owned[input] = false
		return a.places[input]
	}
	if kind.lanes == 0 {
		r := a.take(n)
		return &place{run: r, offset: r.offset, size: size}
	}
	if a.arenas[kind] == nil {
		a.arenas[kind] = &arena{}
	}
	return &place{arena: a.arenas[kind], run: a.arenas[kind].take(size / kind.lanes), size: size}
}

// overwritten returns an input whose memory an output can take over, or nil. That memory is
// in cache when the output is stored.
func (a *allocator) overwritten(s *step, output int) *ir.Node {
	result := s.writes[output]
	if !a.fused || a.private[result] != s.lanes {
		return nil
	}
	for i, n := range s.reads {
		if a.dies(n, s) && a.private[n] == s.lanes && n.DType == result.DType && s.mayOverwrite(output, i) {
			return n
		}
	}
	return nil
}

func (a *allocator) take(n *ir.Node) run {
	size := n.Shape.Size()
	if bytes := size * n.DType.Size(); capability.Waits(a.device) && bytes <= smallBuffer && a.spared+bytes <= mostSpared {
		a.spared += bytes
		return a.heaps[n.DType].fresh(size)
	}
	return a.heaps[n.DType].take(size)
}
