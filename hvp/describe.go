package hvp

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/hvp/internal/plan"
	"github.com/curvopt/curvopt/kernels"
)

// describe differentiates the cost as far as a task needs.
func (p *Program) describe(l *front.Lowered, t task) (program plan.Program, err error) {
	defer ir.Catch(&err)
	if t.jacobian != 0 {
		return p.describeJacobian(l, t)
	}
	params, directions := p.paramsIn(l), p.directionsIn(l, p.space.DType)
	if t.gradient || t.curvature != 0 {
		l.Guard(l.Root, params)
	}
	var outputs []*ir.Node
	for _, n := range p.engine.outputs {
		outputs = append(outputs, l.Of(n))
	}
	vector := func(parts []*ir.Node) (stores []plan.Output) {
		for i, n := range parts {
			leaf := p.engine.params[i]
			stores = append(stores, store(l, n, p.space.DType, slotResult, p.engine.offsets[leaf]))
			stores[i].Cleared = t.inPlace && p.engine.lookupOf(leaf) != nil
		}
		return stores
	}
	if t.inputSquares {
		program.Once = vector(l.InputSquares(l.Root, params))
		return program, nil
	}

	program.Cost = l.Root
	program.Once = append(describeMoments(l), store(l, l.Root, kernels.Float64, slotValue, 0))
	if t.gradient {
		program.Once = append(program.Once, vector(l.Gradient(l.Root, params))...)
	}
	switch t.curvature {
	case Hessian:
		program.Each = vector(l.HessianProduct(l.Root, params, directions))
	case GaussNewton, ForwardGaussNewton:
		split, err := l.GaussNewton(l.Root, params, directions, outputs)
		if err != nil {
			return program, err
		}
		if t.curvature == GaussNewton {
			program.Each = vector(split.Product())
		} else {
			program.Each = endToEnd(l, p.space.DType, slices.Concat(split.Moved, split.Bent))
		}
	}
	return program, nil
}

func (p *Program) paramsIn(l *front.Lowered) (params []*ir.Node) {
	for _, leaf := range p.engine.params {
		params = append(params, l.Of(leaf.Node))
	}
	return params
}

// directionsIn returns each parameter's part of a direction that has the given element type.
func (p *Program) directionsIn(l *front.Lowered, dtype kernels.DType) (directions []*ir.Node) {
	for i, n := range p.paramsIn(l) {
		l.Origin, l.Origin.Precision = n.Origin, dtype
		directions = append(directions, l.Dense(l.Leaf(slotDirection, p.engine.offsets[p.engine.params[i]], n.Shape), n.DType))
	}
	return directions
}

// endToEnd stores nodes one after another in the result.
func endToEnd(l *front.Lowered, dtype kernels.DType, nodes []*ir.Node) (stores []plan.Output) {
	for _, n := range nodes {
		stores = append(stores, store(l, n, dtype, slotResult, totalSize(stores)))
	}
	return stores
}

// totalSize returns the length of endToEnd's result.
func totalSize(stores []plan.Output) int {
	if len(stores) == 0 {
		return 0
	}
	last := stores[len(stores)-1]
	return last.Offset + last.Node.Shape.Size()
}

func store(l *front.Lowered, n *ir.Node, dtype kernels.DType, slot, offset int) plan.Output {
	l.Origin = n.Origin
	return plan.Output{Node: l.Dense(n, dtype), Slot: slot, Offset: offset}
}
