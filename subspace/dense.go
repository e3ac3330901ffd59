package subspace

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Dense solves a subproblem exactly, hard case included, by forming H from n
// products. It suits up to a few hundred variables.
//
// It measures steps in the norm ‖D·s‖, where the diagonal matrix D gives H a
// diagonal of at most about 1. A method then copes with variables whose units
// differ by any number of orders of magnitude.
type Dense struct {
	space       kernels.Space
	unit, image kernels.Vec
	hessian     []float64
	gradient    []float64
	own, scales []float64 // each variable's scale, before and after grouping
	sizes       []float64
	order       []int
	host        []float64
	small       *reduced
}

// NewDense allocates two n×n matrices on the host.
func NewDense(space kernels.Space) (*Dense, error) {
	if err := checkSpace(space, "the length", space.N); err != nil {
		return nil, err
	}
	const largest = 1 << 13
	if space.N > largest {
		return nil, errors.New("subspace: a dense matrix is too large beyond 8192 variables: use Lanczos or Steihaug")
	}
	n := space.N
	d := &Dense{
		space: space, small: newReduced(n, space.DType), hessian: make([]float64, n*n),
		gradient: make([]float64, n), own: make([]float64, n), order: make([]int, n), scales: make([]float64, n),
		sizes: make([]float64, n), host: make([]float64, n),
	}
	if err := space.Alloc(&d.unit, &d.image); err != nil {
		return nil, err
	}
	return d, nil
}

// Close frees the device memory.
func (d *Dense) Close() { d.space.Free(&d.unit, &d.image) }

// Scales returns all that one call of [Dense.Form] leaves for the next, from which D
// follows. Writing to it restores an earlier state.
func (d *Dense) Scales() []float64 { return d.own }

// Sizes returns the usual magnitude of each variable, which is 0 until you write to it. Where they
// are known, D is inversely proportional to them, as far as H allows. That keeps a distant start
// from following a variable whose curvature is small only by chance. The first call of
// [Dense.Form] clears them if H shows them to be a poor guide.
func (d *Dense) Sizes() []float64 { return d.sizes }

// Form takes in a problem, with n products, and updates D for it.
func (d *Dense) Form(h Operator, g kernels.Vec) error {
	if err := checkVecs(d.space, g); err != nil {
		return err
	}
	device, n := d.space.Device, d.space.N
	if err := numeric.Columns(device, d.hessian, h.Product, d.unit, d.image); err != nil {
		return err
	}
	device.Copy(kernels.Host(d.gradient), g)
	if err := errors.Join(finite(d.hessian...), finite(d.gradient...), device.Err()); err != nil {
		return err
	}

	d.rescale()
	d.small.reset(n)
	for i := range n {
		for j := i; j < n; j++ {
			d.small.set(i, j, (d.hessian[i*n+j]/2+d.hessian[j*n+i]/2)/d.scales[i]/d.scales[j])
		}
	}
	return d.small.decompose()
}

// scaleMemory is how much of a scale survives a step. Curvature that vanishes for
// a moment would otherwise let its variable jump far, and a scale that never
// fell would hold a variable back once a distant start was left behind.
const scaleMemory = 0.6

// sizeTrust is how far the variables' sizes may disagree with H at the start, and how far they may
// move a scale afterwards.
const sizeTrust = 100

// Beyond fewVariables, scales are grouped while they are within scaleGap of the
// next larger one, and within scaleSpread of the group's largest.
const fewVariables, scaleGap, scaleSpread = 8, 4, 100

// rescale sets each scale to the root of its diagonal element, and raises it
// where that would leave a scaled element off the diagonal above 1.
func (d *Dense) rescale() {
	n, first := d.space.N, floats.Max(d.own) == 0
	for i := range n {
		d.host[i] = max(scaleMemory*d.own[i], math.Sqrt(math.Abs(d.hessian[i*n+i])))
	}
	for i, own := range d.host {
		scale := own
		for j, other := range d.host {
			if other == 0 {
				continue
			}
			needed := math.Abs(d.hessian[i*n+j]) / other
			if own > 0 { // the other variable makes up half
				needed = math.Sqrt(needed) * math.Sqrt(own)
			}
			scale = max(scale, needed)
		}
		d.own[i] = cmp.Or(scale, 1)
	}
	copy(d.scales, d.own)
	if first && !d.sizesAgree() && (n > fewVariables || d.sizesAreOutgrown()) {
		clear(d.sizes)
	}
	d.favourSizes()
	if n > fewVariables {
		d.group()
	}
}

// sizesAgree reports whether the variables' sizes are alike in the norm that H suggests.
func (d *Dense) sizesAgree() bool {
	least, most := math.Inf(1), 0.0
	for i, size := range d.sizes {
		if size > 0 {
			least, most = min(least, size*d.own[i]), max(most, size*d.own[i])
		}
	}
	return most <= sizeTrust*least
}

// sizesAreOutgrown reports whether some variable, left to itself, would move many times its size. If
// none would, a size that disagrees with H is that of a variable with too little effect, which is
// just the one to hold back.
func (d *Dense) sizesAreOutgrown() bool {
	const many = 10
	for i, size := range d.sizes {
		if size > 0 && math.Abs(d.gradient[i]) > many*size*math.Abs(d.hessian[i*d.space.N+i]) {
			return true
		}
	}
	return false
}

// favourSizes makes those sizes equal in the norm, as far as they are trusted.
func (d *Dense) favourSizes() {
	var logs, count float64
	for i, size := range d.sizes {
		if size > 0 {
			logs, count = logs+math.Log(size)+math.Log(d.own[i]), count+1
		}
	}
	for i, size := range d.sizes {
		if size > 0 {
			d.scales[i] = min(max(math.Exp(logs/count)/size, d.own[i]/sizeTrust), d.own[i]*sizeTrust)
		}
	}
}

// group gives similar scales a common value. Many variables are usually of a few
// kinds, such as a layer's weights, that differ within a kind only by chance;
// scaling them apart drives units into saturation.
func (d *Dense) group() {
	n := copy(d.host, d.scales)
	floats.Argsort(d.host, d.order)
	common := d.host[n-1]
	for k, i := range slices.Backward(d.order) {
		if k < n-1 && d.host[k+1] > scaleGap*d.host[k] || common > scaleSpread*d.host[k] {
			common = d.host[k]
		}
		d.scales[i] = common
	}
}

// Solve sets step to the solution of the problem last formed. The Solution's
// norms, and the model's, are those of [Dense.Norm].
func (d *Dense) Solve(step kernels.Vec, m Model) (Solution, error) {
	if err := errors.Join(checkVecs(d.space, step), m.validate()); err != nil {
		return Solution{}, err
	}
	if d.small.order == 0 {
		return Solution{}, errors.New("subspace: there is no problem to solve: call Form first")
	}
	floats.DivTo(d.small.result, d.gradient, d.scales)
	s := d.small.solve(m)
	d.space.Device.Copy(step, kernels.Host(floats.DivTo(d.host, d.small.result, d.scales)))
	return s, d.space.Device.Err()
}

// Norm returns ‖D·v‖.
func (d *Dense) Norm(v kernels.Vec) float64 {
	d.space.Device.Copy(kernels.Host(d.host), v)
	return floats.Norm(floats.MulTo(d.host, d.host, d.scales), 2)
}
