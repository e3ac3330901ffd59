package objective

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

const (
	// keptRuns is how many of the model's last results are kept, since a step may try more points after the one that it accepts.
	keptRuns = 4
	// differenceResolution is the least part of the cost that a Jacobian from differences can be trusted to gain. It leaves
	// a fit about a ten-thousandth of a standard error from its minimum.
	differenceResolution = 1e-10
)

// Residuals is the sum of squares of a plain function's results; see optim.Residuals.
type Residuals struct {
	*funcObjective
	model      func(x []float64) []float64
	derivative func(dst *mat.Dense, x []float64) // nil if columns stands in
	columns    columnDifferences

	length  int
	failure error
	runs    []run // the newest is last
	at      []float64
	j       *mat.Dense // at that point
}

type run struct{ x, residuals []float64 }

// NewResiduals returns the objective. derivative may be nil.
func NewResiduals(start []float64, model func(x []float64) []float64, derivative func(*mat.Dense, []float64), domain Domain) *Residuals {
	o := &Residuals{model: model, derivative: derivative}
	o.columns = columnDifferences{run: o.run, domain: domain}
	o.funcObjective = newFunc(Functions{
		Start: start,
		Value: func(x []float64) float64 { r := o.residualsAt(x); return floats.Dot(r, r) },
		Gradient: func(g, x []float64) {
			vector(g).MulVec(o.jacobianAt(x).T(), vector(o.residualsAt(x)))
			floats.Scale(2, g)
		},
		HessianProduct: func(dst, x, v []float64) {
			var image mat.VecDense
			image.MulVec(o.jacobianAt(x), vector(v))
			vector(dst).MulVec(o.j.T(), &image)
			floats.Scale(2, dst)
		},
	}, domain)
	return o
}

func vector(v []float64) *mat.VecDense { return mat.NewVecDense(len(v), v) }

// run calls the model. After a failure the residuals are NaN.
func (o *Residuals) run(x []float64) []float64 {
	r := slices.Clone(o.model(slices.Clone(x)))
	switch o.length = cmp.Or(o.length, len(r)); {
	case o.length == 0:
		o.length, o.failure = 1, fmt.Errorf("the problem's Func returned no residuals")
	case len(r) != o.length:
		o.failure = cmp.Or(o.failure, fmt.Errorf("the problem's Func returned %d residuals, after %d before", len(r), o.length))
	}
	if o.failure != nil {
		return slices.Repeat([]float64{math.NaN()}, o.length)
	}
	return r
}

func (o *Residuals) residualsAt(x []float64) []float64 {
	i := slices.IndexFunc(o.runs, func(r run) bool { return slices.Equal(r.x, x) })
	if i < 0 {
		o.runs = append(o.runs, run{slices.Clone(x), o.run(x)})
		if i = len(o.runs) - 1; i > keptRuns { // the Jacobian's point stays
			oldest := slices.IndexFunc(o.runs, func(r run) bool { return !slices.Equal(r.x, o.at) })
			o.runs, i = slices.Delete(o.runs, oldest, oldest+1), i-1
		}
	}
	return o.runs[i].residuals
}

func (o *Residuals) jacobianAt(x []float64) *mat.Dense {
	if slices.Equal(x, o.at) {
		return o.j
	}
	r := o.residualsAt(x)
	o.at, o.j = slices.Clone(x), mat.NewDense(len(r), len(x), nil)
	if o.derivative != nil {
		o.derivative(o.j, slices.Clone(x))
	} else {
		o.columns.forward(o.j, x, r)
	}
	return o.j
}

// Load forgets what a volatile model has given.
func (o *Residuals) Load(x kernels.Vec) error {
	if o.volatile {
		o.runs, o.at, o.length = nil, nil, 0
	}
	return o.funcObjective.Load(x)
}

// Value is the sum of squares.
func (o *Residuals) Value(x kernels.Vec, rows []int) (float64, error) {
	f, err := o.funcObjective.Value(x, rows)
	return f, cmp.Or(o.failure, err)
}

// Gradient names what is not finite in the problem's own terms.
func (o *Residuals) Gradient(g, x kernels.Vec, rows []int) (float64, error) {
	f, err := o.funcObjective.Gradient(g, x, rows)
	if err != nil {
		err = cmp.Or(o.Explain(x, rows), err)
	}
	return f, err
}

// Linearize prepares products with the Gauss-Newton matrix.
func (o *Residuals) Linearize(_ hvp.Curvature, g, x kernels.Vec, rows []int) (float64, error) {
	if f, err := o.Gradient(g, x, rows); err != nil {
		return f, err
	}
	return o.funcObjective.Linearize(hvp.Hessian, g, x, rows)
}

// Explain returns nil if the residuals and their derivatives are finite.
func (o *Residuals) Explain(x kernels.Vec, _ []int) error {
	at, broken := o.download(make([]float64, x.Len()), x), func(v float64) bool { return !numeric.Finite(v) }
	r := o.residualsAt(at)
	if i := slices.IndexFunc(r, broken); i >= 0 {
		return cmp.Or(o.failure, fmt.Errorf("residual %d is %w: Func returned %v", i, hvp.ErrNotFinite, r[i]))
	}
	if i := slices.IndexFunc(o.jacobianAt(at).RawMatrix().Data, broken); i >= 0 {
		return cmp.Or(o.failure, fmt.Errorf("the derivative of residual %d in variable %d is %w", i/len(at), i%len(at), hvp.ErrNotFinite))
	}
	return nil
}

// Resolution makes the objective a method.FirstOrder.
func (o *Residuals) Resolution() float64 {
	if o.derivative == nil {
		return differenceResolution
	}
	return kernels.Float64.Epsilon()
}

// Jacobian makes it a method.LeastSquares.
func (o *Residuals) Jacobian(x kernels.Vec, _ []int) (method.Jacobian, float64, error) {
	if err := o.Explain(x, nil); err != nil {
		return nil, 0, err
	}
	r := o.residualsAt(o.at)
	return &denseJacobian{o: o, j: o.j, r: r}, floats.Dot(r, r), nil
}

// Exactly returns the residuals at x, and their Jacobian with its relative error. That is as small as differences allow.
func (o *Residuals) Exactly(x kernels.Vec) (residuals []float64, j *mat.Dense, epsilon float64, err error) {
	if err := o.Explain(x, nil); err != nil {
		return nil, nil, 0, err
	}
	residuals, j, epsilon = o.residualsAt(o.at), mat.DenseCopyOf(o.j), kernels.Float64.Epsilon()
	if o.derivative == nil {
		o.columns.refine(j, o.at, residuals)
		epsilon = centralError
	}
	return residuals, j, epsilon, o.failure
}
