package covariance

import (
	"cmp"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/objective"
)

// terms is a cost's residuals as hvp.Jacobian has them, or else its observations' losses.
type terms struct {
	residuals     []float64
	count         int // of those that have any weight
	plain, robust bool
	// Penalties have the gradient pull, and the diagonal matrix prior.
	pull, prior []float64
	epsilon     float64 // the relative error of a derivative
	rows        func(visit func(gradient []float64)) error
}

// each gives the gradient of each term in the variables that are not held.
func (t *terms) each(held []bool, visit func(gradient []float64)) error {
	return t.rows(func(row []float64) {
		for i := range row {
			if held[i] {
				row[i] = 0
			}
		}
		visit(row)
	})
}

func (f *fit) squares() (*terms, error) {
	switch o := f.Objective.(type) {
	case *objective.Graph:
		j, _, err := o.Program.Jacobian(f.x, nil)
		if err != nil {
			return nil, err
		}
		return f.termsOf(j)
	case *objective.Residuals:
		return f.plainTerms(o, func(float64) float64 { return math.Sqrt2 })
	}
	return nil, hvp.ErrNotSquares
}

func (f *fit) scores() (*terms, error) {
	switch o := f.Objective.(type) {
	case *objective.Graph:
		j, err := o.Scores(f.x)
		if err != nil {
			return nil, err
		}
		return f.termsOf(j)
	case *objective.Residuals:
		return f.plainTerms(o, func(r float64) float64 { return 2 * r })
	}
	return nil, errors.New("WithSandwich needs each observation's gradient, which only a Graph or Residuals has")
}

func (f *fit) termsOf(j *hvp.Jacobian) (*terms, error) {
	var residuals, gradient, diagonal kernels.Vec
	space := f.Space
	space.DType = kernels.Float64
	defer space.Free(&residuals, &gradient, &diagonal)
	if err := cmp.Or(space.WithLen(j.Len()).Alloc(&residuals), space.Alloc(&gradient, &diagonal)); err != nil {
		return nil, err
	}
	_, err := j.Rest(gradient, diagonal)
	err = cmp.Or(err, j.Residuals(residuals))
	t := &terms{residuals: f.host(residuals), count: j.Observations(), pull: f.host(gradient), prior: f.host(diagonal), epsilon: f.DType.Epsilon()}
	t.plain, t.robust = j.LeastSquares()
	t.rows = func(visit func([]float64)) error {
		row := make([]float64, f.N)
		for block, err := range j.Blocks() {
			if err := cmp.Or(err, f.ctx.Err()); err != nil {
				return err
			}
			columns := mat.NewDense(block.Rows, block.Cols, f.host(block.Data.Slice(0, block.Rows*block.Cols)))
			for residual := range block.Cols {
				visit(mat.Col(row, residual, columns))
			}
		}
		return nil
	}
	return t, err
}

// plainTerms multiplies each residual's gradient by a function of that residual.
func (f *fit) plainTerms(o *objective.Residuals, factor func(r float64) float64) (*terms, error) {
	r, j, epsilon, err := o.Exactly(f.x)
	if err != nil {
		return nil, err
	}
	t := &terms{residuals: floats.ScaleTo(make([]float64, len(r)), math.Sqrt2, r), plain: true, epsilon: epsilon}
	for i, v := range r {
		if v != 0 || floats.Norm(j.RawRowView(i), 1) > 0 {
			t.count++
		}
	}
	t.rows = func(visit func([]float64)) error {
		for i, v := range r {
			visit(floats.ScaleTo(make([]float64, f.N), factor(v), j.RawRowView(i)))
		}
		return f.ctx.Err()
	}
	return t, nil
}
