package hvp

import (
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/hvp/internal/plan"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// SumCounts completes a [Program.Load] after [Program.Share]. The cross-entropy of package nn divides by
// the number of labels in the whole batch that are not ignored. sum is given this program's numbers, if it
// has any, and must replace them by their sums over all the shares. Without that they are estimated.
func (p *Program) SumCounts(sum func(counts []float64) error) error {
	if len(p.engine.counts) == 0 {
		return nil
	}
	counts := slices.Clone(p.engine.counts)
	if err := sum(counts); err != nil {
		return err
	}
	p.forget()
	return p.engine.setCounts(counts, 1)
}

// readIDs checks the ids and labels in so many rows of the inputs, and counts the labels. x is the point.
func (e *engine) readIDs(x kernels.Vec, rows int) error {
	e.counts, e.computedIDs = e.counts[:0], nil
	for _, ids := range e.graph.IDs {
		values, err := e.valuesOfIDs(ids.Node, x, rows)
		if err != nil {
			return err
		}
		counted, err := ids.Check(values)
		if err != nil {
			return err
		}
		if ids.Counted != nil {
			e.counts = append(e.counts, float64(counted))
		}
	}
	return e.setCounts(e.counts, float64(max(rows, e.share.total))/float64(rows))
}

func (e *engine) setCounts(counts []float64, scale float64) error {
	for _, ids := range e.graph.IDs {
		if ids.Counted == nil {
			continue
		}
		if err := e.setInput(slices.Index(e.graph.Leaves, ids.Counted), kernels.Host([]float64{scale * counts[0]})); err != nil {
			return err
		}
		counts = counts[1:]
	}
	return nil
}

// valuesOfIDs returns a node's. Most are inputs, and need no plan and no wait for a device.
func (e *engine) valuesOfIDs(node *G.Node, x kernels.Vec, rows int) (_ []float64, err error) {
	if leaf := e.graph.Leaf(node); leaf != nil {
		return numeric.Elements[float64](e.inputs[slices.Index(e.graph.Leaves, leaf)].source), nil
	}
	if e.computedIDs == nil {
		e.computedIDs, err = e.computeIDs(x, rows)
	}
	return e.computedIDs[node], err
}

// computeIDs takes all that are not inputs from one plan.
func (e *engine) computeIDs(x kernels.Vec, rows int) (map[*G.Node][]float64, error) {
	nodes := e.graph.ComputedIDs()
	c, err := e.planFor(task{Batch: front.Batch{Rows: rows, Total: rows}, inPlace: x.Len() == 0, ids: true}, func(l *front.Lowered, _ task) (plan.Program, error) {
		var lists []*ir.Node
		for _, n := range nodes {
			lists = append(lists, l.Of(n))
		}
		return plan.Program{Once: endToEnd(l, kernels.Float64, lists)}, nil
	})
	if err == nil {
		err = e.bind(c, selection{count: rows})
	}
	if err == nil {
		err = e.reserve(&c.result, kernels.Float64, totalSize(c.program.Once))
	}
	if err != nil {
		return nil, err
	}
	c.slots[slotPoint], c.slots[slotResult] = x, c.result
	c.Once(c.slots)
	all, values := make([]float64, c.result.Len()), map[*G.Node][]float64{}
	e.device.Copy(kernels.Host(all), c.result)
	for i, o := range c.program.Once {
		values[nodes[i]] = all[o.Offset:][:o.Node.Shape.Size()]
	}
	return values, e.device.Err()
}
