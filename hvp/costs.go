package hvp

import (
	"errors"
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/gorgon"
)

// maxIdle bounds the graphs that are kept compiled beside the present one.
const maxIdle = 63

// SetCost moves the program to another cost that has the same [Program.Params], such as the same model on
// inputs of another shape. Points keep their meaning. Call [Program.Load] next, and before that
// [Program.Share] if the rows are a share. After an error the program is as it was.
//
// [WithBatch] and [WithOutputs] describe a cost, so give them again. They are the only options here, and the
// others stay in force. The last 64 costs stay compiled, and they share their working memory.
func (p *Program) SetCost(cost *G.Node, opts ...Option) (err error) {
	defer wrap(&err)
	if p.closed {
		return errClosed
	}
	e, err := p.idle.swap(p.engine, cost, opts, func(c config) (*engine, error) {
		e, err := compile(cost, p.given, c)
		if err == nil {
			err = sameParams(p.engine.params, e.params)
		}
		return e, err
	})
	if err != nil {
		return err
	}
	p.forget()
	if p.jacobian != nil {
		p.jacobian.close()
	}
	p.engine, p.loaded, p.jacobian = e, false, nil
	return nil
}

func sameParams(before, now []*gorgon.Leaf) error {
	lacking := func(in, of []*gorgon.Leaf) int {
		return slices.IndexFunc(of, func(a *gorgon.Leaf) bool {
			return !slices.ContainsFunc(in, func(b *gorgon.Leaf) bool { return a.Node == b.Node })
		})
	}
	if i := lacking(now, before); i >= 0 {
		return fmt.Errorf("the new cost does not depend on parameter %s, as the last one did", gorgon.Name(before[i].Node))
	}
	if i := lacking(before, now); i >= 0 {
		return fmt.Errorf("the new cost depends on parameter %s, and the last one did not", gorgon.Name(now[i].Node))
	}
	return nil
}

// SetOutput moves the evaluator to another node, such as the same model's output for inputs of another shape.
// Give [WithBatch] again; the other options stay in force. The last 64 outputs stay compiled, and they share
// their working memory. After an error the evaluator is as it was.
func (ev *Evaluator) SetOutput(output *G.Node, opts ...Option) (err error) {
	defer wrap(&err)
	e, err := ev.idle.swap(ev.engine, output, opts, func(c config) (*engine, error) { return readOutput(output, c) })
	if err == nil {
		ev.engine = e
	}
	return err
}

// idle is engines that are not in use, with the one used longest ago first.
type idle []*engine

// swap puts the present engine aside, and returns that of a root. build makes one if need be.
func (list *idle) swap(present *engine, root *G.Node, opts []Option, build func(config) (*engine, error)) (*engine, error) {
	var given config
	if err := given.apply(opts); err != nil {
		return nil, err
	}
	if given.device != nil || given.chunk != 0 || given.warning != nil {
		return nil, errors.New("only WithBatch and WithOutputs can change with the graph")
	}
	c := present.config
	c.batch, c.outputs = given.batch, given.outputs
	fits := func(e *engine) bool {
		return e.root == root && slices.Equal(e.batch, c.batch) && slices.Equal(e.outputs, c.outputs)
	}
	if fits(present) {
		return present, nil
	}
	var next *engine
	if i := slices.IndexFunc(*list, fits); i >= 0 {
		next, *list = (*list)[i], append((*list)[:i:i], (*list)[i+1:]...)
	} else if e, err := build(c); err != nil {
		return nil, err
	} else {
		next, e.workspaces = e, present.workspaces
	}
	next.succeed(present)
	if *list = append(*list, present); len(*list) > maxIdle {
		(*list)[0].close()
		*list = slices.Delete(*list, 0, 1)
	}
	return next, nil
}

func (list *idle) close() {
	for _, e := range *list {
		e.close()
	}
	*list = nil
}

// succeed takes over from another engine. A device's copy of an input that both read, such as frozen weights,
// changes hands, and plans that have memory of their own give it up.
func (e *engine) succeed(last *engine) {
	e.stream = last.stream
	for i, leaf := range last.graph.Leaves {
		if from := &last.inputs[i]; from.copy.Len() > 0 && last.graph.Leaf(leaf.Node) == leaf && e.graph.Leaf(leaf.Node) != nil {
			to := &e.inputs[slices.Index(e.graph.Leaves, e.graph.Leaf(leaf.Node))]
			to.copy, to.sum, from.copy, from.sum = from.copy, from.sum, to.copy, to.sum
		}
	}
	last.plans = slices.DeleteFunc(last.plans, func(c *compiled) bool {
		if c.jacobian != 0 {
			last.release(c)
		}
		return c.jacobian != 0
	})
}
