package method

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/precondition"
)

// Problem is all that a method sees. Its own methods evaluate the objective and count the work. Each of its
// parts serves one other need: device memory, what has changed since the last step, random numbers, and sums over ranks.
type Problem struct {
	Arena
	History
	Random
	Ranks
	Curvature hvp.Curvature
	Batch     []int           // the rows of this step; nil for all
	Context   context.Context // for the methods whose steps are long
	Groups    Groups
	// Box is nil without bounds. Try keeps within it, and Product is that in the variables that it leaves free.
	Box *Box
	// Evaluated, unless it is nil, is told of each cost on the whole batch.
	Evaluated func(cost float64)

	work
	objective   Objective
	verifier    *Verifier
	productRows []int
	failure     error
}

// Rows returns how many the whole batch has, or 0 if no input is marked as a batch.
func (p *Problem) Rows() int { return p.objective.Rows() }

// Normalizes reports whether the cost has a BatchNorm in training mode. A sample of a step's rows then
// has a cost of its own, and does not estimate theirs.
func (p *Problem) Normalizes() bool { return len(p.objective.Moments()) > 0 }

// Arrays describes those that make up a point.
func (p *Problem) Arrays() []hvp.Array { return p.objective.Arrays() }

// Predictions returns how many the model makes for each row, or 0 if that is not known.
func (p *Problem) Predictions() int { return p.objective.Predictions() }

// Preconditioner returns one for those arrays that lives as long as p.
func (p *Problem) Preconditioner() (*precondition.Preconditioner, error) {
	pre, err := precondition.New(p.Space, p.Arrays(), p.InputSquares)
	if err == nil {
		p.Own(pre.Close)
	}
	return pre, err
}

// InputSquares is as in hvp.Program, on the step's rows. A preconditioner calls it in the midst of kernels,
// so a failure is kept for [Driver.Err], as theirs are.
func (p *Problem) InputSquares(dst kernels.Vec) {
	if err := p.objective.InputSquares(dst, p.Batch); err != nil {
		p.failure = err
		p.Device.Fill(dst, 0)
	}
}

// Value returns the cost on the whole batch. It may be NaN or infinite.
func (p *Problem) Value(x kernels.Vec) (float64, error) {
	p.propagations += int64(p.Work(p.Batch))
	p.values++
	f, err := p.objective.Value(x, p.Batch)
	return p.report(p.Batch, f, err)
}

func (p *Problem) report(rows []int, cost float64, err error) (float64, error) {
	if p.Evaluated != nil && err == nil && len(rows) == len(p.Batch) {
		p.Evaluated(cost)
	}
	return cost, err
}

// Current is Value at the point that the step starts from, where it must be finite. It costs
// nothing if the last step has left it.
func (p *Problem) Current(x kernels.Vec) (float64, error) {
	p.Remember()
	if p.Past.Unchanged {
		return p.Past.Cost, nil
	}
	f, err := p.Value(x)
	if err == nil && !numeric.Finite(f) {
		err = p.explain(x, p.Batch)
	}
	return f, err
}

// Try sets trial to x + t·step and returns the cost there, or NaN if the cost
// or the point is not finite.
func (p *Problem) Try(trial, x kernels.Vec, t float64, step kernels.Vec) (float64, error) {
	Move(p.Device, trial, 1, x, t, step)
	p.Box.Project(trial)
	return p.TryAt(trial)
}

// TryAt is Try at a given point.
func (p *Problem) TryAt(trial kernels.Vec) (float64, error) {
	// A point that is not finite is kept from the cost, unless asking first would take a wait.
	norm := p.NormLater(trial)
	if !p.runsAhead() && !numeric.Finite(norm()) {
		return math.NaN(), nil
	}
	f, err := p.Value(trial)
	if !numeric.Finite(f) || !numeric.Finite(norm()) {
		f = math.NaN()
	}
	return f, err
}

// Gradient sets g on the given rows, and returns the cost there. Both must be finite.
func (p *Problem) Gradient(g, x kernels.Vec, rows []int) (float64, error) {
	p.propagations += int64(p.Work(rows))
	f, err := p.objective.Gradient(g, x, rows)
	return p.report(rows, f, err)
}

// TryGradient is Gradient at a point that may lie outside the cost's domain.
func (p *Problem) TryGradient(g, x kernels.Vec, rows []int) (f float64, ok bool, err error) {
	f, err = p.Gradient(g, x, rows)
	if errors.Is(err, hvp.ErrNotFinite) {
		return f, false, nil
	}
	return f, err == nil, err
}

// Roundoff returns a change in the cost that rounding error may explain.
func (p *Problem) Roundoff(loss float64) float64 { return 4 * p.Resolution() * math.Abs(loss) }

// Resolution returns the least relative change in the cost that is worth a step.
func (p *Problem) Resolution() float64 {
	if o, ok := p.objective.(FirstOrder); ok {
		return o.Resolution()
	}
	return p.DType.Epsilon()
}

// HasHessian is false if products are with the Gauss-Newton matrix whatever is asked for.
func (p *Problem) HasHessian() bool {
	_, firstOrder := p.objective.(FirstOrder)
	return !firstOrder
}

// Linearize prepares Product, and sets g unless it is empty.
func (p *Problem) Linearize(g, x kernels.Vec, rows []int) (float64, error) {
	p.propagations += int64(p.Work(rows))
	p.productRows = rows
	f, err := p.objective.Linearize(p.Curvature, g, x, rows)
	return p.report(rows, f, err)
}

// Roughly lets the linearisations from now until the call of done have half the digits, if that saves work.
func (p *Problem) Roughly() (done func()) {
	o, ok := p.objective.(Differenced)
	if !ok {
		return func() {}
	}
	o.SetRough(true)
	return func() { o.SetRough(false) }
}

// Product makes p a subspace.Operator.
func (p *Problem) Product(dst, v kernels.Vec) error {
	p.propagations += int64(p.Work(p.productRows))
	p.products++
	err := p.objective.Product(dst, p.Box.masked(v))
	p.Box.Mask(dst, dst)
	return err
}

// Restrict sets dst to the matrix in the basis v.
func (p *Problem) Restrict(dst []float64, v kernels.Vec) error {
	p.propagations += int64(v.Len() / p.N * p.Work(p.productRows))
	p.products += v.Len() / p.N
	return p.objective.Restrict(dst, v)
}

// explain returns an error for something that is not finite at x.
func (p *Problem) explain(x kernels.Vec, rows []int) error {
	if err := p.objective.Explain(x, rows); err != nil {
		return err
	}
	return fmt.Errorf("the cost or its curvature is %w at the current point: it overflows %v", hvp.ErrNotFinite, p.DType)
}
