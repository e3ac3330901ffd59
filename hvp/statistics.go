package hvp

import (
	"github.com/curvopt/curvopt/hvp/internal/front"
	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/hvp/internal/plan"
	"github.com/curvopt/curvopt/kernels"
)

// Statistics measures what each BatchNorm in training mode sees at x. Calling
// update then moves its running statistics towards that, unless a gorgonia machine
// has already done so since the last update. A solver does this once a step.
func (p *Program) Statistics(x kernels.Vec) (update func(), err error) {
	defer wrap(&err)
	rows, err := p.prepare(x, nil)
	if err != nil {
		return nil, err
	}
	if p.engine.norms == 0 {
		return func() {}, nil
	}
	c, err := p.start(task{statistics: true}, x, rows)
	if err != nil {
		return nil, err
	}
	size := totalSize(c.program.Once)
	if err := p.engine.reserve(&p.moments, kernels.Float64, size); err != nil {
		return nil, err
	}
	c.slots[slotResult] = p.moments
	c.Once(c.slots)
	host := make([]float64, size)
	p.space.Device.Copy(kernels.Host(host), p.moments)
	return func() {
		rest := host
		for _, s := range c.statistics {
			s.Op.Update(rest)
			rest = rest[2*s.Mean.Shape.Size():]
		}
	}, p.space.Device.Err()
}

func describeStatistics(l *front.Lowered) plan.Program {
	var nodes []*ir.Node
	for _, s := range l.Statistics {
		nodes = append(nodes, s.Mean, s.Variance)
	}
	return plan.Program{Once: endToEnd(l, kernels.Float64, nodes)}
}
