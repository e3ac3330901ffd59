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

// allocate gives every stored result a buffer. A buffer is used again after its
// last reader, the most recently freed first because it is still in cache.
func (p *Plan) allocate() error {
	steps := slices.Concat(p.once, p.each)
	lastReader, born := map[*ir.Node]int{}, map[*ir.Node]int{}
	for i, s := range steps {
		for _, n := range s.reads {
			lastReader[n] = i
		}
	}

	var free []kernels.Vec
	for i, s := range steps {
		dies := func(n *ir.Node) bool {
			at, ours := born[n]
			kept := at < len(p.once) && i >= len(p.once)
			return ours && lastReader[n] == i && !kept
		}
		for o, n := range s.writes {
			if p.places[n] == nil {
				var buffer kernels.Vec
				var err error
				if input := p.overwritten(s, o, dies); input != nil {
					buffer = p.places[input].buffer
					delete(born, input)
				} else if buffer, err = p.take(&free, n); err != nil {
					return err
				}
				p.places[n], born[n] = &place{buffer: buffer, size: n.Shape.Size()}, i
			}
			s.outPlaces = append(s.outPlaces, p.places[n])
		}
		for _, n := range s.reads {
			s.inPlaces = append(s.inPlaces, p.places[n])
			if dies(n) {
				free = append(free, p.places[n].buffer)
				delete(born, n)
			}
		}
		s.in, s.out = make([]kernels.Vec, len(s.reads)), make([]kernels.Vec, len(s.writes))
	}
	return nil
}

// overwritten returns an input of a pass whose memory an output can take over, or nil. That memory is
// in cache when the output is stored.
func (p *Plan) overwritten(s *step, output int, dies func(*ir.Node) bool) *ir.Node {
	if s.code == nil || !p.fused {
		return nil
	}
	for i, n := range s.reads {
		once := slices.Index(s.reads, n) == i && !slices.Contains(s.reads[i+1:], n)
		if once && dies(n) && n.DType == s.writes[output].DType && mayOverwrite(s.code, output, i) {
			return n
		}
	}
	return nil
}

// take removes from free a buffer that n fills at least half of, or makes one.
func (p *Plan) take(free *[]kernels.Vec, n *ir.Node) (kernels.Vec, error) {
	size := n.Shape.Size()
	if bytes := size * n.DType.Size(); resident.Waits(p.device) && bytes <= smallBuffer && p.spared+bytes <= mostSpared {
		p.spared += bytes
		return p.newBuffer(n)
	}
	for i, v := range slices.Backward(*free) {
		if v.DType() == n.DType && size <= v.Len() && v.Len() <= 2*size {
			*free = slices.Delete(*free, i, i+1)
			return v, nil
		}
	}
	return p.newBuffer(n)
}

func (p *Plan) newBuffer(n *ir.Node) (kernels.Vec, error) {
	v, err := p.device.Alloc(n.DType, n.Shape.Size())
	if err == nil {
		p.buffers = append(p.buffers, v)
	}
	return v, err
}
