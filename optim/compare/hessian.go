package compare

import (
	"cmp"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// maxHessian is the most variables for a Hessian, which then takes half a million queries.
const maxHessian = 100

// ErrUndetermined means that the gradient keeps its direction around the point, as
// for a function of one linear combination, or that the point is stationary.
// Comparisons then show nothing of the Hessian.
var ErrUndetermined = errors.New("compare: the Hessian is undetermined, since the gradient has no direction that turns smoothly")

func (o *Oracle) rng(step int) *rand.Rand { return rand.New(rand.NewPCG(o.options.Seed, uint64(step))) }

// HessianProduct returns the direction of H·v as a unit vector, or zeros if that
// product is negligible. It takes O(n·log(n/accuracy)) queries.
//
// On a quadratic it is within accuracy. Otherwise the part along the gradient g has
// a further error of about ρ‖g‖/‖Hv‖², for a unit v and a Hessian with Lipschitz
// constant ρ. No method avoids that: an increasing function of f gives the same
// answers, and adds any multiple of g·gᵀ to the Hessian.
func (o *Oracle) HessianProduct(x, v []float64, accuracy float64) ([]float64, error) {
	if err := cmp.Or(checkDirection(x, v), checkAccuracy(accuracy)); err != nil {
		return nil, err
	}
	v = slices.Clone(v)
	normalize(v)
	product, err := o.frame(x, accuracy, o.rng(0)).product(v)
	normalize(product)
	return product, err
}

// Hessian returns H/‖H‖, in the spectral norm, and the ratio ‖H‖/‖g‖. Columns may be
// zero or parallel. It takes O(n²·log(n/accuracy)) queries, and n may be up to 100.
//
// On a quadratic the matrix is within accuracy, and the ratio within that part of
// itself. Otherwise the curvature along g has the further error that
// [Oracle.HessianProduct] describes, which vanishes near a stationary point.
func (o *Oracle) Hessian(x []float64, accuracy float64) (normalised *mat.SymDense, ratio float64, err error) {
	if err := cmp.Or(checkPoint("the point", x, maxHessian), checkAccuracy(accuracy)); err != nil {
		return nil, 0, err
	}
	h, err := o.frame(x, accuracy, o.rng(0)).matrix()
	if err != nil {
		return nil, 0, err
	}
	_, ratio = dominant(h)
	h.ScaleSym(1/ratio, h)
	return h, ratio, nil
}

// dominant returns the eigenvector whose eigenvalue is largest in size, and that size.
func dominant(h *mat.SymDense) ([]float64, float64) {
	var eigen mat.EigenSym
	if !eigen.Factorize(h, true) {
		return make([]float64, h.SymmetricDim()), math.NaN()
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	values, top := eigen.Values(nil), 0
	if last := len(values) - 1; values[last] > -values[0] {
		top = last
	}
	return mat.Col(nil, top, &vectors), math.Abs(values[top])
}

// matrix returns G. The columns' parts across g are of first order in the angles, so
// they are well measured however small they are, and by symmetry they give all of G
// but gᵀGg. That comes from one triangle, in a direction that turns g well.
func (f *frame) matrix() (*mat.SymDense, error) {
	across, err := f.across()
	if err != nil {
		return nil, err
	}
	n := len(f.x)
	times := func(y []float64) []float64 {
		product := mat.NewVecDense(n, nil)
		product.MulVec(across, mat.NewVecDense(n, y))
		return product.RawVector().Data
	}
	y := slices.Clone(f.g)
	for i := range n {
		u := f.perpendicular(mat.Row(nil, i, across))
		normalize(u)
		for _, sign := range []float64{1, -1} {
			candidate := moved(f.g, sign, u)
			normalize(candidate)
			if floats.Norm(times(candidate), 2) > floats.Norm(times(y), 2) {
				y = candidate
			}
		}
	}
	s, err := f.image(y)
	if err != nil || s.image == nil {
		return nil, cmp.Or(err, ErrUndetermined)
	}
	mixed := times(f.g)
	along := (floats.Dot(f.g, s.image) - floats.Dot(mixed, y)) / floats.Dot(f.g, y)
	h := mat.NewSymDense(n, nil)
	for i := range n {
		for j := i; j < n; j++ {
			h.SetSym(i, j, (across.At(i, j)+across.At(j, i)+f.g[i]*mixed[j]+f.g[j]*mixed[i])/2+along*f.g[i]*f.g[j])
		}
	}
	return h, nil
}

// across returns G without the columns' parts along g.
func (f *frame) across() (*mat.Dense, error) {
	n := len(f.x)
	s, err := f.image(randomUnit(f.rng, n))
	if err != nil || s.image == nil {
		return nil, cmp.Or(err, ErrUndetermined)
	}
	// One column may turn g by √n times as much as a random direction does.
	root := math.Sqrt(float64(n))
	r := min(f.radius/root, reach*scale(f.x)*math.Sqrt(f.accuracy))
	fineness := f.accuracy * s.angle * r / f.radius / 4 / root
	across, unit := mat.NewDense(n, n, nil), make([]float64, n)
	for i := range n {
		unit[i] = 1
		column, err := f.probe(unit, r, fineness)
		unit[i] = 0
		if err != nil {
			return nil, err
		}
		across.SetCol(i, f.perpendicular(column.image))
	}
	return across, nil
}

func (f *frame) perpendicular(v []float64) []float64 { return moved(v, -floats.Dot(v, f.g), f.g) }
