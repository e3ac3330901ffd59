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

	// Lanes run at their own speeds. So while a divided stage lasts, a dead node's buffer can go only to a
	// node of the same size, whose lanes have the same runs of it, and only if no lane has read all of it.
	dead      []*ir.Node
	readWhole ir.Set
}

func (p *Plan) allocate() error {
	a := allocator{Plan: p, lastReader: map[*ir.Node]*step{}, owned: ir.Set{}}
	stages := slices.Concat(p.once, p.each)
	for _, g := range stages {
		for _, s := range g.steps {
			for _, n := range s.reads {
				a.lastReader[n] = s
			}
		}
	}
	for i, g := range stages {
		if i == len(p.once) {
			clear(a.owned)
		}
		a.readWhole = ir.Set{}
		for _, s := range g.steps {
			if err := a.serve(s); err != nil {
				return err
			}
		}
		a.freeDead()
	}
	return nil
}

func (a *allocator) serve(s *step) error {
	for i, cut := range s.cut {
		a.readWhole[s.reads[i]] = a.readWhole[s.reads[i]] || !cut
	}
	for o, n := range s.writes {
		if a.places[n] != nil {
			continue
		}
		buffer, err := a.bufferFor(s, o)
		if err != nil {
			return err
		}
		a.places[n], a.owned[n] = &place{buffer: buffer, size: n.Shape.Size()}, true
	}
	s.bind(a.places)
	for _, n := range s.reads {
		if a.dies(n, s) {
			a.dead, a.owned[n] = append(a.dead, n), false
		}
	}
	if s.lanes == 0 {
		a.freeDead()
	}
	return nil
}

func (a *allocator) dies(n *ir.Node, s *step) bool { return a.owned[n] && a.lastReader[n] == s }

func (a *allocator) freeDead() {
	for _, n := range a.dead {
		a.free = append(a.free, a.places[n].buffer)
	}
	a.dead = a.dead[:0]
}

func (a *allocator) bufferFor(s *step, output int) (kernels.Vec, error) {
	if input := a.overwritten(s, output); input != nil {
		a.owned[input] = false
		return a.places[input].buffer, nil
	}
	n := s.writes[output]
	for i, dead := range slices.Backward(a.dead) {
		if dead.DType == n.DType && dead.Shape.Size() == n.Shape.Size() && !a.readWhole[dead] {
			a.dead = slices.Delete(a.dead, i, i+1)
			return a.places[dead].buffer, nil
		}
	}
	return a.take(n)
}

// overwritten returns an input of a pass whose memory an output can take over, or nil. That memory is
// in cache when the output is stored.
func (a *allocator) overwritten(s *step, output int) *ir.Node {
	if s.code == nil || !a.fused {
		return nil
	}
	for i, n := range s.reads {
		once := slices.Index(s.reads, n) == i && !slices.Contains(s.reads[i+1:], n)
		if once && a.dies(n, s) && !a.readWhole[n] && n.DType == s.writes[output].DType && mayOverwrite(s.code, output, i) {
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
