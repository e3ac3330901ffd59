package objective

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// Functions is a cost in plain Go; see optim.Func.
type Functions struct {
	Start          []float64
	Value          func(x []float64) float64
	Gradient       func(g, x []float64)
	HessianProduct func(dst, x, v []float64)
}

// NewFunc returns the objective of some functions, whose vectors are on the given device. That
// is the CPU if it is nil.
func NewFunc(f Functions, d kernels.Device) Objective {
	o := &funcObjective{f: f, space: kernels.Space{Device: d, DType: kernels.Float64, N: len(f.Start)}}
	if d == nil {
		o.space.Device = cpu.New(0)
	}
	for _, s := range []*[]float64{&o.point, &o.at, &o.x, &o.v, &o.out, &o.behind} {
		*s = slices.Clone(f.Start)
	}
	return o
}

// funcObjective calls the functions on host copies of device vectors.
type funcObjective struct {
	f                 Functions
	space             kernels.Space
	point, at         []float64 // as stored; as linearised
	x, v, out, behind []float64 // arguments
}

func (o *funcObjective) Space() kernels.Space { return o.space }
func (o *funcObjective) Rows() int            { return 0 }
func (o *funcObjective) Close()               {}

func (o *funcObjective) Shapes() [][]int       { return [][]int{{o.space.N}} }
func (o *funcObjective) StorageError() float64 { return 0 }
func (o *funcObjective) Inputs() method.Inputs { return &inputs{} }

func (o *funcObjective) Params() G.Nodes     { return nil }
func (o *funcObjective) Draw(kernels.Stream) {}

func (o *funcObjective) Statistics(kernels.Vec) (func(), error) { return func() {}, nil }

func (o *funcObjective) download(dst []float64, v kernels.Vec) []float64 {
	o.space.Device.Copy(kernels.Host(dst), v)
	return dst
}

func (o *funcObjective) upload(dst kernels.Vec, src []float64) error {
	o.space.Device.Copy(dst, kernels.Host(src))
	return o.space.Device.Err()
}

func (o *funcObjective) Load(x kernels.Vec) error { return o.upload(x, o.point) }

func (o *funcObjective) Store(x kernels.Vec) error {
	o.download(o.x, x)
	err := o.space.Device.Err()
	if err == nil {
		copy(o.point, o.x)
	}
	return err
}

func (o *funcObjective) Value(x kernels.Vec, _ []int) (float64, error) {
	return o.f.Value(o.download(o.x, x)), o.space.Device.Err()
}

func (o *funcObjective) Gradient(g, x kernels.Vec, _ []int) (float64, error) {
	f := o.f.Value(o.download(o.x, x))
	if !numeric.Finite(f) {
		return f, fmt.Errorf("the cost is %w: Value returned %v", hvp.ErrNotFinite, f)
	}
	clear(o.out)
	o.f.Gradient(o.out, o.download(o.x, x))
	if !numeric.Finite(floats.Norm(o.out, 2)) {
		return f, fmt.Errorf("the result of Gradient is %w", hvp.ErrNotFinite)
	}
	return f, o.upload(g, o.out)
}

// Linearize is always given g, since there are no rows to sample.
func (o *funcObjective) Linearize(matrix hvp.Curvature, g, x kernels.Vec, _ []int) (float64, error) {
	if matrix != hvp.Hessian {
		return 0, hvp.ErrNoLoss
	}
	o.download(o.at, x)
	return o.Gradient(g, x, nil)
}

func (o *funcObjective) Product(dst, v kernels.Vec) error { return o.upload(dst, o.product(v)) }

func (o *funcObjective) product(v kernels.Vec) []float64 {
	o.download(o.v, v)
	clear(o.out)
	if o.f.HessianProduct == nil {
		o.difference()
	} else {
		copy(o.x, o.at)
		o.f.HessianProduct(o.out, o.x, o.v)
	}
	return o.out
}

func (o *funcObjective) Restrict(dst []float64, v kernels.Vec) error {
	n := o.space.N
	k := v.Len() / n
	for j := range k {
		image := o.product(v.Slice(j*n, (j+1)*n))
		for i := range j + 1 {
			dst[i*k+j] = floats.Dot(o.download(o.v, v.Slice(i*n, (i+1)*n)), image)
			dst[j*k+i] = dst[i*k+j]
		}
	}
	return o.space.Device.Err()
}

// difference sets out to a central difference of gradients along v. The step is
// relative to the variables that v moves, so that their units do not matter. It
// shrinks if it leaves the domain, and grows if it is lost in rounding.
func (o *funcObjective) difference() {
	norm, size := floats.Norm(o.v, 2), 0.0
	if norm == 0 {
		return
	}
	for i, v := range o.v {
		size += math.Abs(o.at[i] * v / norm)
	}
	if size == 0 {
		size = 1
	}
	root := math.Cbrt(kernels.Float64.Epsilon())
	h := root * size / norm
	for range 6 {
		clear(o.out)
		clear(o.behind)
		o.f.Gradient(o.out, floats.AddScaledTo(o.x, o.at, h, o.v))
		o.f.Gradient(o.behind, floats.AddScaledTo(o.x, o.at, -h, o.v))
		floats.Sub(o.out, o.behind)
		change := floats.Norm(o.out, 2)
		floats.Scale(0.5/h, o.out)
		switch {
		case !numeric.Finite(change):
			h /= 100
		case change < root*root*floats.Norm(o.behind, 2) && h*norm < root:
			h = min(1e4*h, root/norm)
		default:
			return
		}
	}
}

func (o *funcObjective) Explain(x kernels.Vec, _ []int) error {
	if f := o.f.Value(o.download(o.x, x)); !numeric.Finite(f) {
		return fmt.Errorf("the cost is %w: Value returned %v", hvp.ErrNotFinite, f)
	}
	return fmt.Errorf("a Hessian product is %w at the current point", hvp.ErrNotFinite)
}
