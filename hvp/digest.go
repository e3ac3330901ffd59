package hvp

import (
	"hash/crc32"
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Digest returns a checksum of everything but the parameters that the cost on some rows depends
// on, as of the last [Program.Load]. It reads every element, so equal digests mean that nothing
// has changed, except with a chance of 2⁻⁶⁴.
//
// ok is false if that cannot be known: the cost has random nodes, dropout or a function from
// [RegisterElementwise], or an input is in a GPU's memory, or the rows are not valid.
func (p *Program) Digest(rows []int) (sum uint64, ok bool) {
	e := p.engine
	chosen, err := p.choose(rows)
	if err != nil || e.opaque || p.closed {
		return 0, false
	}
	var d digest
	d.write([]byte(e.modes))
	for i, leaf := range e.graph.Leaves {
		if _, isParam := e.offsets[leaf]; isParam || !e.read[i] {
			continue
		}
		part, length := selection{count: 1}, 1
		if leaf.Batch {
			part, length = chosen, e.graph.Rows
		}
		switch in := e.inputs[i]; {
		case leaf.Sparse && leaf.Batch:
			d.addSparse(in.sparse, part)
		case leaf.Sparse:
			d.addSparse(in.sparse, selection{count: leaf.Shape[0]})
		case in.source.OnHost():
			d.addRows(in.source, in.source.Len()/length, part)
		default:
			return 0, false
		}
	}
	return uint64(d.castagnoli)<<32 | uint64(d.ieee), true
}

// findDependencies notes what Digest must read.
func (e *engine) findDependencies(l *front.Lowered) {
	e.read, e.opaque = make([]bool, len(e.graph.Leaves)), len(l.Noise) > 0
	for _, n := range ir.Needed(l.Root) {
		switch op := n.Op.(type) {
		case ir.Host:
			e.opaque = true
		case ir.Leaf:
			if op.Slot >= slotLeaves {
				e.read[op.Slot-slotLeaves] = true
			}
		}
	}
}

// digest is two CRCs, which processors compute at about the speed of memory. Either one is sure
// to notice a change in a single float32.
type digest struct{ castagnoli, ieee uint32 }

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func (d *digest) write(data []byte) {
	for block := range slices.Chunk(data, 16<<10) { // the second pass finds it in the cache
		d.castagnoli = crc32.Update(d.castagnoli, castagnoli, block)
		d.ieee = crc32.Update(d.ieee, crc32.IEEETable, block)
	}
}

func (d *digest) addRows(values kernels.Vec, width int, rows selection) {
	if first, consecutive := rows.consecutive(); consecutive {
		d.add(values.Slice(first*width, (first+rows.count)*width))
		return
	}
	for _, row := range rows.list {
		d.add(values.Slice(row*width, (row+1)*width))
	}
}

func (d *digest) add(v kernels.Vec) { d.write(numeric.Bytes(v)) }

func (d *digest) addSparse(s *front.Sparse, rows selection) {
	for i := range rows.count {
		bounds, columns, values := s.Row(rows.at(i))
		d.write(numeric.BytesOf(bounds))
		d.write(numeric.BytesOf(columns))
		d.add(values)
	}
}
