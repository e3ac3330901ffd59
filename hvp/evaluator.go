package hvp

import (
	"errors"
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/hvp/internal/plan"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/kernels"
)

// Evaluator computes one node of a graph for any number of rows, whatever batch
// size the graph was built with. It is not safe for concurrent use.
type Evaluator struct {
	engine *engine
	idle   idle // those of other outputs
	result kernels.Vec
}

// NewEvaluator compiles output, with Dropout off and BatchNorm on its running
// statistics, whatever their modes. [WithBatch] names the inputs that
// [Evaluator.Eval] is given; other inputs and parameters are read from the graph
// at each call. [WithChunk] suits an output whose first axis is the batch, and a
// cost.
func NewEvaluator(output *G.Node, opts ...Option) (ev *Evaluator, err error) {
	defer wrap(&err)
	c, err := configure(opts)
	if err != nil {
		return nil, err
	}
	e, err := readOutput(output, c)
	if err != nil {
		return nil, err
	}
	return &Evaluator{engine: e}, nil
}

func readOutput(output *G.Node, c config) (*engine, error) {
	e, l, err := newEngine(output, c, false)
	switch {
	case err != nil:
		return nil, err
	case c.chunk > 0 && e.rowUse.Chunks != nil:
		return nil, fmt.Errorf("%w: leave out WithChunk", e.rowUse.Chunks)
	case c.chunk > 0 && l.Root.Shape.RowAxis() > 0:
		return nil, fmt.Errorf("the rows of node %s are not on its first axis: leave out WithChunk", gorgon.Name(output))
	}
	for _, w := range front.OutputWarnings(output) {
		e.warn(w)
	}
	return e, nil
}

// Eval returns the output, as a new value, for one value of each input given to
// [WithBatch]. The values have the same number of rows, and otherwise the
// inputs' shapes. The graph is not changed.
func (ev *Evaluator) Eval(inputs ...G.Value) (out G.Value, err error) {
	defer wrap(&err)
	e := ev.engine
	rows, err := ev.read(inputs)
	if err == nil {
		err = e.readIDs(kernels.Vec{}, rows)
	}
	if err != nil {
		return nil, err
	}
	shape, axis := e.shape.Ints(), e.shape.RowAxis()
	if axis >= 0 {
		shape[axis] = shape[axis] / 2 * rows
	}
	out, host := gorgon.NewValue(e.graph.DType(), shape)

	// Chunks of rows lie end to end. Chunks of a sum over rows are averaged, in
	// the first half of result, from the second.
	size, length := host.Len(), host.Len()
	if axis < 0 {
		length *= 2
	}
	if err := e.reserve(&ev.result, host.DType(), length); err != nil {
		return nil, err
	}
	total, keep := ev.result.Slice(0, size), 0.0
	for chunk := range (selection{count: rows}).chunks(e.chunk) {
		c, err := e.planFor(task{Batch: front.Batch{Rows: chunk.count, Total: rows}}, ev.describe)
		if err == nil {
			err = e.bind(c, chunk)
		}
		if err != nil {
			return nil, err
		}
		if axis >= 0 {
			c.slots[slotResult] = total.Slice(size/rows*chunk.first, size)
			c.Once(c.slots)
			continue
		}
		c.slots[slotResult] = ev.result.Slice(size, length)
		c.Once(c.slots)
		e.device.Axpby(total, float64(chunk.count)/float64(rows), c.slots[slotResult], keep, total)
		keep = 1
	}
	e.device.Copy(host, total)
	return out, e.device.Err()
}

// Close frees the evaluator's device memory. On the CPU it is optional.
func (ev *Evaluator) Close() {
	ev.engine.close()
	ev.idle.close()
	ev.engine.device.Free(ev.result)
	ev.result = kernels.Vec{}
}

// read takes every leaf's values and returns the number of rows.
func (ev *Evaluator) read(values []G.Value) (rows int, err error) {
	e := ev.engine
	if len(values) != len(e.batch) {
		return 0, fmt.Errorf("%d values for the %d inputs given to WithBatch", len(values), len(e.batch))
	}
	for i, n := range e.batch {
		leaf := e.graph.Leaf(n)
		if leaf == nil {
			continue
		}
		if rows == 0 {
			rows = leaf.RowsIn(values[i])
			if rows == 0 {
				return 0, errors.New("the first value is nil or has no rows")
			}
		}
		index, shape := slices.Index(e.graph.Leaves, leaf), slices.Concat([]int{rows}, leaf.Shape[1:])
		var a gorgon.Array
		sparse := gorgon.IsSparse(values[i])
		if sparse {
			err = e.setSparse(index, values[i], shape)
		} else {
			a, err = leaf.Array(values[i], shape)
		}
		if err != nil {
			return 0, fmt.Errorf("value %d, for node %s, %w", i, gorgon.Name(n), err)
		}
		if sparse {
			continue
		}
		if err := e.setInput(index, a.Vec); err != nil {
			return 0, err
		}
	}
	return max(1, rows), e.readInputs(func(f *gorgon.Leaf) bool { return f.Batch })
}

func (ev *Evaluator) describe(l *front.Lowered, _ task) (plan.Program, error) {
	return plan.Program{Once: []plan.Output{store(l, l.Root, ev.engine.graph.DType(), slotResult, 0)}}, nil
}
