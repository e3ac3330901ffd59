package hvp

import (
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/kernels"
)

// packing is what a plan's copy of a sparse input was made from.
type packing struct {
	from   *front.Sparse
	rows   selection
	length int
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
func (e *engine) bindSparse(c *compiled, i int, rows selection) (err error) {
	leaf, s, p := e.graph.Leaves[i], e.inputs[i].sparse, &c.packings[i]
	if !leaf.Batch {
		rows = selection{count: leaf.Shape[0]}
	}
	if p.from != s || p.rows.first != rows.first || !slices.Equal(p.rows.list, rows.list) {
		p.from = nil
		if e.packed, err = s.Pack(e.packed, rows.count, rows.at, c.gradient || c.curvature != 0); err != nil {
			return fmt.Errorf("the value of node %s %w", gorgon.Name(leaf.Node), err)
		}
		// Batches differ in their number of entries, so there is room to spare.
		if n := len(e.packed); c.gathered[i].Len() < n {
			if err := e.reserve(&c.gathered[i], kernels.Float64, n+n/4); err != nil {
				return err
			}
		}
		e.device.Copy(c.gathered[i].Slice(0, len(e.packed)), kernels.Host(e.packed))
		rows.list = append(p.rows.list[:0], rows.list...)
		*p = packing{s, rows, len(e.packed)}
	}
	c.slots[slotLeaves+i] = c.gathered[i].Slice(0, p.length)
	return nil
}
