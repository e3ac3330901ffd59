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
		for _, n := range s.writes {
			if p.places[n] == nil {
				buffer, err := p.take(&free, n)
				if err != nil {
					return err
				}
				p.places[n], born[n] = &place{buffer: buffer, size: n.Shape.Size()}, i
			}
			s.outPlaces = append(s.outPlaces, p.places[n])
		}
		for _, n := range s.reads {
			s.inPlaces = append(s.inPlaces, p.places[n])
			at, ours := born[n]
			if kept := at < len(p.once) && i >= len(p.once); ours && lastReader[n] == i && !kept {
				free = append(free, p.places[n].buffer)
				delete(born, n)
			}
		}
		s.in, s.out = make([]kernels.Vec, len(s.reads)), make([]kernels.Vec, len(s.writes))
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
