package hvp

import (
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

// packing is what a plan's copy of a sparse input was made from.
type packing struct {
	from    *front.Sparse
	edition int // of the device's copy of that, or 0
	rows    selection
	length  int
}

// setSparse makes a sparse value that of leaf i.
func (e *engine) setSparse(i int, v G.Value, shape []int) error {
	s, err := front.Compressed(e.graph.Leaves[i], v, shape)
	if err == nil {
		e.setKind(i, s)
	}
	return err
}

// setKind records leaf i's sparse value, or nil. Plans are for one kind.
func (e *engine) setKind(i int, s *front.Sparse) {
	leaf := e.graph.Leaves[i]
	e.inputs[i].sparse = s
	if leaf.Sparse != (s != nil) {
		leaf.Sparse = s != nil
		e.releasePlans()
	}
}

// bindSparse gives a plan the packed rows of leaf i.
func (e *engine) bindSparse(c *compiled, i int, rows selection) error {
	leaf, in, p := e.graph.Leaves[i], &e.inputs[i], &c.packings[i]
	if !leaf.Batch {
		rows = selection{count: leaf.Shape[0]}
	}
	same := p.from != nil && p.rows.first == rows.first && slices.Equal(p.rows.list, rows.list)
	if !same || p.from != in.sparse {
		edition := in.kept.refresh(e.device, in.sparse, rows)
		p.from = nil
		if !same || edition == 0 || edition != p.edition {
			if err := e.pack(c, i, rows, edition != 0); err != nil {
				return err
			}
		}
		rows.list = append(p.rows.list[:0], rows.list...)
		p.from, p.rows, p.edition = in.sparse, rows, edition
	}
	c.slots[slotLeaves+i] = c.gathered[i].Slice(0, p.length)
	return nil
}

// pack fills a plan's copy of leaf i, from the device's own if that is kept.
func (e *engine) pack(c *compiled, i int, rows selection, kept bool) (err error) {
	in, transposed := &e.inputs[i], c.gradient || c.curvature != 0 || c.inputSquares
	invalid := func() error { return fmt.Errorf("the value of node %s %w", gorgon.Name(e.graph.Leaves[i].Node), err) }
	var n int
	if e.packed, n, err = in.sparse.Starts(e.packed, rows.count, rows.at, transposed); err != nil {
		return invalid()
	}
	// Batches differ in their number of entries, so there is room to spare.
	if c.gathered[i].Len() < n {
		if err := e.reserve(&c.gathered[i], kernels.Float64, n+n/4); err != nil {
			return err
		}
	}
	dst := c.gathered[i].Slice(0, n)
	c.packings[i].length = n
	if kept && !c.inputSquares {
		packing := resident.Packing{Rows: rows.all(), Starts: e.packed, Width: in.sparse.Width(), Transposed: transposed}
		if capability.Of(e.device).Packer.Pack(dst, in.kept.whole, packing) {
			return nil
		}
	}
	if e.packed, err = in.sparse.Pack(e.packed, rows.count, rows.at, transposed, c.inputSquares); err != nil {
		return invalid()
	}
	e.device.Copy(dst, kernels.Host(e.packed))
	return nil
}
