package hvp

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/factored"
	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/hvp/internal/plan"
	"github.com/curvopt/curvopt/kernels"
)

// This file says what a Jacobian's plans compute. Their results are float64, and lie end to end.

type jacobianTask int

const (
	// residualsTask gives the cost, and the residuals without their scales.
	residualsTask jacobianTask = iota + 1
	// transposeTask gives those, the scales, and any rest's gradient and diagonal. Its second phase
	// is a product with Jᵀ.
	transposeTask
	timesTask
	factorsTask
)

func (p *Program) squaresIn(l *front.Lowered, scores bool) (*ir.Squares, error) {
	l.Guard(l.Root, p.paramsIn(l))
	l.Origin = l.Root.Origin
	l.Origin.Precision = kernels.Float64
	cost := l.Mul(l.Root, l.Leaf(slotWeight, 0, l.Root.Shape))
	if scores {
		return l.Summands(cost, p.paramsIn(l))
	}
	return l.Squares(cost, p.paramsIn(l))
}

func (p *Program) describeJacobian(l *front.Lowered, t task) (program plan.Program, err error) {
	s, err := p.squaresIn(l, t.scores)
	if err != nil {
		return program, err
	}
	cost := store(l, l.Root, kernels.Float64, slotValue, 0)
	switch t.jacobian {
	case residualsTask:
		program.Once = append(endToEnd(l, kernels.Float64, s.Residuals()), cost)
	case transposeTask:
		gradient, diagonal := s.Rest()
		program.Once = append(endToEnd(l, kernels.Float64, slices.Concat(s.Residuals(), s.Scales(), gradient, diagonal)), cost)
		program.Each = endToEnd(l, kernels.Float64, s.TransposeTimes(slotDirection))
	case timesTask:
		program.Each = endToEnd(l, kernels.Float64, s.Times(p.directionsIn(l, kernels.Float64)))
	case factorsTask:
		program.Once = endToEnd(l, kernels.Float64, p.layoutOf(s).factors)
	}
	return program, nil
}

// layout is the form that the Jacobian has for a chunk of one size.
type layout struct {
	residuals     int
	hasRest       bool
	plain, robust bool
	segments      []ir.Segment
	byColumns     []bool // for each parameter

	// The result of factorsTask has size elements. The columns from timesTask follow it.
	factors       []*ir.Node
	offsets       map[*ir.Node]int
	size, columns int
}

func (p *Program) layoutOf(s *ir.Squares) *layout {
	gradient, _ := s.Rest()
	y := &layout{residuals: s.Len(), hasRest: gradient != nil, offsets: map[*ir.Node]int{}}
	y.plain, y.robust = s.Plain()
	y.segments, y.byColumns = s.Segments()
	for i, leaf := range p.engine.params {
		if y.byColumns[i] {
			y.columns += leaf.Size()
			continue
		}
		for _, segment := range y.segments {
			for _, product := range segment.Products[i] {
				y.place(product.A)
				y.place(product.B)
			}
		}
	}
	return y
}

func (y *layout) place(factor *ir.Node) {
	if _, placed := y.offsets[factor]; factor != nil && !placed {
		y.factors, y.offsets[factor] = append(y.factors, factor), y.size
		y.size += factor.Shape.Size()
	}
}

// elements returns the length of the factors and the columns together.
func (y *layout) elements() int { return y.size + y.columns*y.residuals }

// view returns the segments that lie in the given memory.
func (y *layout) view(memory kernels.Vec, sizes []int) (segments []factored.Segment) {
	layer := func(factor *ir.Node, t int) kernels.Matrix {
		height, rows := factor.Shape[1].N, factor.Shape[2].N
		return memory.Slice(y.offsets[factor]+t*height*rows, y.size).Matrix(height, rows)
	}
	columns, first := memory.Slice(y.size, memory.Len()).Matrix(y.columns, y.residuals), 0
	for _, s := range y.segments {
		segment, column := factored.Segment{Rows: s.Rows, Blocks: make([]factored.Block, len(sizes))}, 0
		for i, products := range s.Products {
			block := &segment.Blocks[i]
			if y.byColumns[i] {
				block.Dense = columns.Block(column, column+sizes[i], first, first+s.Rows)
				column += sizes[i]
				continue
			}
			for _, product := range products {
				if product.A == nil {
					block.Dense = layer(product.B, 0)
					continue
				}
				for t := range product.A.Shape[0].N {
					block.Pairs = append(block.Pairs, factored.Pair{A: layer(product.A, t), B: layer(product.B, t)})
				}
			}
		}
		segments, first = append(segments, segment), first+s.Rows
	}
	return segments
}
