package method

import (
	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
)

// Jacobian is as in hvp.Jacobian. On several ranks the residuals are this rank's own, vectors of the
// parameters' length are sums over all ranks, and there are no Runs or RowGram.
type Jacobian interface {
	Len() int
	Runs() []int
	Expense() (passes int, bytes int64)
	LeastSquares() (plain, robust bool)
	Residuals(dst kernels.Vec) error
	ResidualsAt(dst, x kernels.Vec) (float64, error)
	Rest(gradient, diagonal kernels.Vec) (found bool, err error)
	Times(dst, v kernels.Vec) error
	TransposeTimes(dst, y kernels.Vec) error
	Gram(dst kernels.Vec) error
	RowGram(dst, weights kernels.Vec, residuals []int) error
}

// LeastSquares is an objective that may have residuals.
type LeastSquares interface {
	Jacobian(x kernels.Vec, rows []int) (Jacobian, float64, error)
}

// Jacobian linearises the residuals of the step's batch, and returns the cost. The error wraps
// hvp.ErrNotSquares if there are none.
func (p *Problem) Jacobian(x kernels.Vec) (Jacobian, float64, error) {
	o, ok := p.objective.(LeastSquares)
	if !ok {
		return nil, 0, hvp.ErrNotSquares
	}
	j, cost, err := o.Jacobian(x, p.Batch)
	if err != nil {
		return nil, 0, err
	}
	p.productRows = p.Batch
	p.pass(1)
	return counted{j, p}, cost, nil
}

func (p *Problem) pass(count int) { p.propagations += int64(count * p.Work(p.Batch)) }

// counted adds a Jacobian's passes to the problem's work. A product with J, and then with Jᵀ,
// counts as one with the Gauss-Newton matrix.
type counted struct {
	Jacobian
	p *Problem
}

func (c counted) ResidualsAt(dst, x kernels.Vec) (float64, error) {
	c.p.pass(1)
	c.p.values++
	return c.Jacobian.ResidualsAt(dst, x)
}

func (c counted) Times(dst, v kernels.Vec) error {
	c.p.products++
	return c.Jacobian.Times(dst, v)
}

func (c counted) TransposeTimes(dst, y kernels.Vec) error {
	c.p.pass(1)
	return c.Jacobian.TransposeTimes(dst, y)
}

func (c counted) Gram(dst kernels.Vec) error {
	passes, _ := c.Expense()
	c.p.pass(passes)
	return c.Jacobian.Gram(dst)
}

func (c counted) RowGram(dst, weights kernels.Vec, residuals []int) error {
	passes, _ := c.Expense()
	c.p.pass(passes)
	return c.Jacobian.RowGram(dst, weights, residuals)
}
