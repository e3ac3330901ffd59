package objective

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

// Functions is a cost in plain Go; see optim.Func. Derivatives that are nil come from differences.
type Functions struct {
	Start          []float64
	Value          func(x []float64) float64
	Gradient       func(g, x []float64)
	HessianProduct func(dst, x, v []float64)
}

// NewFunc returns the objective of some functions.
func NewFunc(f Functions, domain Domain) Objective { return newFunc(f, domain) }

func newFunc(f Functions, domain Domain) *funcObjective {
	f.Start = domain.clip(slices.Clone(f.Start))
	o := &funcObjective{f: f, volatile: domain.Volatile, space: kernels.Space{Device: domain.Device, DType: kernels.Float64, N: len(f.Start)}}
	if domain.Device == nil {
		o.space.Device = cpu.New(0)
	}
	for _, s := range []*[]float64{&o.point, &o.at, &o.x, &o.v, &o.out, &o.last.at, &o.earlier.at, &o.gradientAt, &o.gradient} {
		*s = slices.Clone(f.Start)
	}
	f = domain.extend(f)
	o.products = newGradientDifferences(len(f.Start), f.Gradient)
	if f.Gradient == nil {
		o.slopes = newValueDifferences(len(f.Start), f.Value)
		o.products.gradient, o.products.usual = o.slopes.nearby, valueStep
	}
	o.hessian.measure = o.products.product
	return o
}

// funcObjective calls the functions on host copies of device vectors.
type funcObjective struct {
	f         Functions
	volatile  bool // they may change between steps
	space     kernels.Space
	point, at []float64 // as stored; as linearised
	x, v, out []float64 // arguments

	// Two values are kept, since a step may try one more point after the one that it accepts.
	last, earlier        knownValue
	hasGradient          bool
	gradientAt, gradient []float64

	slopes   *valueDifferences // nil if there is a Gradient
	products *gradientDifferences
	hessian  keptHessian
	rough    bool
}

type knownValue struct {
	known bool
	at    []float64
	value float64
}

func (k knownValue) isAt(x []float64) bool { return k.known && slices.Equal(x, k.at) }

func (o *funcObjective) Space() kernels.Space { return o.space }
func (o *funcObjective) Rows() int            { return 0 }
func (o *funcObjective) Predictions() int     { return 0 }
func (o *funcObjective) Close()               {}

func (o *funcObjective) Arrays() []hvp.Array {
	return []hvp.Array{{Rows: o.space.N, Cols: 1, Bias: -1}}
}
func (o *funcObjective) StorageError() float64     { return 0 }
func (o *funcObjective) Fingerprint([]int) float64 { return 0 }

// InputSquares knows of no data.
func (o *funcObjective) InputSquares(dst kernels.Vec, _ []int) error {
	o.space.Device.Fill(dst, 0)
	return nil
}

func (o *funcObjective) Params() G.Nodes     { return nil }
func (o *funcObjective) Draw(kernels.Stream) {}

func (o *funcObjective) Moments() []float64             { return nil }
func (o *funcObjective) Track([]float64, float64) error { return nil }

func (o *funcObjective) download(dst []float64, v kernels.Vec) []float64 {
	o.space.Device.Copy(kernels.Host(dst), v)
	return dst
}

func (o *funcObjective) upload(dst kernels.Vec, src []float64) error {
	o.space.Device.Copy(dst, kernels.Host(src))
	return o.space.Device.Err()
}

// Digest has no inputs to read. A run checks the value of volatile functions instead.
func (o *funcObjective) Digest([]int) (uint64, bool) { return 0, true }

func (o *funcObjective) Load(x kernels.Vec) error {
	if o.volatile {
		o.last.known, o.earlier.known, o.hasGradient, o.hessian.at = false, false, false, nil
	}
	return o.upload(x, o.point)
}

func (o *funcObjective) Store(x kernels.Vec) error {
	o.download(o.x, x)
	err := o.space.Device.Err()
	if err == nil {
		copy(o.point, o.x)
	}
	return err
}

func (o *funcObjective) Value(x kernels.Vec, _ []int) (float64, error) {
	o.download(o.x, x)
	if !o.last.isAt(o.x) {
		o.last, o.earlier = o.earlier, o.last
	}
	if !o.last.isAt(o.x) {
		copy(o.last.at, o.x)
		o.last.value, o.last.known = o.f.Value(o.x), true
	}
	return o.last.value, o.space.Device.Err()
}

func (o *funcObjective) Gradient(g, x kernels.Vec, _ []int) (float64, error) {
	f, err := o.Value(x, nil)
	if err != nil {
		return f, err
	}
	if !numeric.Finite(f) {
		return f, fmt.Errorf("the cost is %w: Value returned %v", hvp.ErrNotFinite, f)
	}
	if !o.hasGradient || !slices.Equal(o.last.at, o.gradientAt) {
		o.differentiate()
	}
	if !numeric.Finite(floats.Norm(o.gradient, 2)) {
		return f, fmt.Errorf("the result of Gradient is %w", hvp.ErrNotFinite)
	}
	return f, o.upload(g, o.gradient)
}

// differentiate sets the gradient at the point of the last value.
func (o *funcObjective) differentiate() {
	copy(o.x, o.last.at)
	copy(o.gradientAt, o.last.at)
	clear(o.gradient)
	if o.slopes == nil {
		o.f.Gradient(o.gradient, o.x)
	} else {
		o.slopes.gradient(o.gradient, o.x, o.last.value)
	}
	o.hasGradient = true
}

// Linearize is always given g, since there are no rows to sample.
func (o *funcObjective) Linearize(matrix hvp.Curvature, g, x kernels.Vec, _ []int) (float64, error) {
	if matrix != hvp.Hessian {
		return 0, hvp.ErrNoLoss
	}
	o.download(o.at, x)
	f, err := o.Gradient(g, x, nil)
	// Forward differences serve only for columns. Conjugate gradients need products that are closer to linear.
	forward := o.rough && o.slopes == nil && o.space.N <= keptVariables
	if o.products.forward && !forward {
		o.hessian.at = nil
	}
	if o.hessian.moveTo(o.at) {
		o.products.moveTo(o.at, o.gradient, f, forward)
	}
	return f, err
}

// SetRough makes o a method.Differenced.
func (o *funcObjective) SetRough(rough bool) { o.rough = rough }

func (o *funcObjective) Product(dst, v kernels.Vec) error { return o.upload(dst, o.product(v)) }

func (o *funcObjective) product(v kernels.Vec) []float64 {
	o.download(o.v, v)
	clear(o.out)
	if o.f.HessianProduct == nil {
		o.hessian.product(o.out, o.v)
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

func (o *funcObjective) Explain(x kernels.Vec, _ []int) error {
	if f := o.f.Value(o.download(o.x, x)); !numeric.Finite(f) {
		return fmt.Errorf("the cost is %w: Value returned %v", hvp.ErrNotFinite, f)
	}
	return fmt.Errorf("a Hessian product is %w at the current point", hvp.ErrNotFinite)
}
