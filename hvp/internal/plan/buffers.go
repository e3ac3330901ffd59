package plan

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

// A GPU runs independent steps in one launch, but steps that share a buffer are not independent. So
// there a result of up to smallBuffer bytes gets its own, until those come to mostSpared bytes.
const smallBuffer, mostSpared = 1 << 20, 32 << 20

// allocator gives every stored result a buffer. A buffer is used again after its
// last reader, the most recently freed first because it is still in cache.
type allocator struct {
	*Plan
	lastReader map[*ir.Node]*step
	// owned has the nodes that will give up their buffers, which those that Once keeps for Each do not.
	owned  ir.Set
	free   []kernels.Vec
	spared int // bytes that were made without a search for a free buffer

	private map[*ir.Node]int
	arenas  map[arenaKind]*arena
	// Lanes run at their own speeds, so a buffer that they share is not free until their stage has ended.
	dead []kernels.Vec
}

func (p *Plan) allocate() error {
	stages := slices.Concat(p.once, p.each)
	var steps []*step
	for _, g := range stages {
		steps = append(steps, g.steps...)
	}
	a := allocator{Plan: p, lastReader: map[*ir.Node]*step{}, owned: ir.Set{}, private: privateNodes(steps), arenas: map[arenaKind]*arena{}}
	for _, s := range steps {
		for _, n := range s.reads {
			a.lastReader[n] = s
		}
	}
	for i, g := range stages {
		if i == len(p.once) {
			clear(a.owned)
		}
		if err := a.serve(g); err != nil {
			return err
		}
	}
	for kind, arena := range a.arenas {
		if err := arena.allocate(p.device, kind); err != nil {
			return err
		}
		p.buffers = append(p.buffers, arena.memory)
	}
	for _, s := range steps {
		s.bind(p.places)
	}
	return nil
}

func (a *allocator) serve(g *stage) (err error) {
	for i, s := range g.steps {
		for o, n := range s.writes {
			if a.places[n] != nil {
				continue
			}
			a.owned[n] = true
			if a.places[n], err = a.placeFor(s, o); err != nil {
				return err
			}
		}
		for _, n := range s.reads {
			if a.dies(n, s) {
				a.release(n)
			}
		}
		if g.lanes == 0 || i == len(g.steps)-1 {
			a.free, a.dead = append(a.free, a.dead...), a.dead[:0]
		}
	}
	return nil
}

func (a *allocator) dies(n *ir.Node, s *step) bool { return a.owned[n] && a.lastReader[n] == s }

func (a *allocator) release(n *ir.Node) {
	a.owned[n] = false
	if at := a.places[n]; at.arena != nil {
		at.arena.free = append(at.arena.free, at.run)
	} else {
		a.dead = append(a.dead, at.buffer)
	}
}

func (a *allocator) placeFor(s *step, output int) (*place, error) {
	n := s.writes[output]
	size, kind := n.Shape.Size(), arenaKind{lanes: a.private[n], dtype: n.DType}
	if input := a.overwritten(s, output); input != nil {
		a.owned[input] = false
		return a.places[input], nil
	}
	if kind.lanes == 0 {
		buffer, err := a.take(n)
		return &place{buffer: buffer, size: size}, err
	}
	if a.arenas[kind] == nil {
		a.arenas[kind] = &arena{}
	}
	return &place{arena: a.arenas[kind], run: a.arenas[kind].take(size / kind.lanes), size: size}, nil
}

// overwritten returns an input of a pass whose memory an output can take over, or nil. That memory is
// in cache when the output is stored.
func (a *allocator) overwritten(s *step, output int) *ir.Node {
	result := s.writes[output]
	if s.code == nil || !a.fused || a.private[result] != s.lanes {
		return nil
	}
	for i, n := range s.reads {
		once := slices.Index(s.reads, n) == i && !slices.Contains(s.reads[i+1:], n)
		if once && a.dies(n, s) && a.private[n] == s.lanes && n.DType == result.DType && mayOverwrite(s.code, output, i) {
			return n
		}
	}
	return nil
}

// take returns a free buffer that n fills at least half of, or makes one.
func (a *allocator) take(n *ir.Node) (kernels.Vec, error) {
	size := n.Shape.Size()
	if bytes := size * n.DType.Size(); resident.Waits(a.device) && bytes <= smallBuffer && a.spared+bytes <= mostSpared {
		a.spared += bytes
		return a.newBuffer(n)
	}
	for i, v := range slices.Backward(a.free) {
		if v.DType() == n.DType && size <= v.Len() && v.Len() <= 2*size {
			a.free = slices.Delete(a.free, i, i+1)
			return v, nil
		}
	}
	return a.newBuffer(n)
}

func (p *Plan) newBuffer(n *ir.Node) (kernels.Vec, error) {
	v, err := p.device.Alloc(n.DType, n.Shape.Size())
	if err == nil {
		p.buffers = append(p.buffers, v)
	}
	return v, err
}
