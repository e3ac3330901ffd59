package newton

import (
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// sizeTrust is as in subspace.Dense, whose norm this one continues beyond 100 parameters.
const sizeTrust = 100

// Variables count as being in like units if the RMS of the logarithms of their widths, about their mean, is at most
// likeSpread. Those that are within the factor likeRange of that mean then share it.
const likeSpread, likeRange = 1.5, 100

// diagonal gives each variable the scale of its row of the Hessian. If the variables' sizes at the
// start agree with that, it measures steps by those sizes instead, as far as the rows allow.
type diagonal struct {
	p       *method.Problem
	scaling *method.Scaling
	fitted  bool
	sizes   kernels.Vec // 0 where they are not known, or not trusted
	widths  kernels.Vec // the diagonal of L
	work    kernels.Vec
}

func newDiagonal(p *method.Problem) (m *diagonal, err error) {
	m = &diagonal{p: p}
	if m.scaling, err = method.NewScaling(p); err != nil {
		return nil, err
	}
	return m, p.Zeros(&m.sizes, &m.widths, &m.work)
}

func (m *diagonal) visit(v state.Visitor) {
	v.Bool("fitted", &m.fitted)
	v.Vec("sizes", m.p.Device, m.sizes)
	m.scaling.Visit(v)
	if v.Loading() && m.fitted {
		m.setWidths()
	}
}

func (m *diagonal) project(dst, v kernels.Vec) { m.lift(dst, v) }

func (m *diagonal) lift(dst, y kernels.Vec) {
	f := numeric.NewFormula(m.p.Space)
	f.Store(dst, f.Apply(kernels.Mul, f.Load(m.widths), f.Load(y)))
	f.Run()
}

func (m *diagonal) measure(x kernels.Vec) (float64, bool) {
	m.scaling.Sizes(m.work, x)
	return m.p.Device.Norm(m.work), true
}

func (m *diagonal) learn(x, g kernels.Vec, cost float64) (err error) {
	if m.fitted {
		err = m.scaling.Follow(g, cost)
	} else {
		err = m.fit(x, g, cost)
	}
	m.setWidths()
	return err
}

func (m *diagonal) fit(x, g kernels.Vec, cost float64) error {
	if err := m.scaling.Fit(x, g, cost); err != nil {
		return err
	}
	f := numeric.NewFormula(m.p.Space)
	f.Store(m.sizes, f.Apply(kernels.Abs, f.Load(x)))
	f.Run()
	m.centre()
	if m.scaling.Largest(m.work) > math.Log(sizeTrust)/2 {
		m.p.Device.Fill(m.sizes, 0)
	}
	m.fitted = true
	return nil
}

// centre sets m.work to the logarithm of each size over its width, less the mean of those. It is 0
// where there is no size.
func (m *diagonal) centre() {
	d, known := m.p.Device, m.widths
	f := numeric.NewFormula(m.p.Space)
	sizes := f.Load(m.sizes)
	logs := f.Apply(kernels.Sub, f.Apply(kernels.Log, sizes), f.Apply(kernels.Log, f.Load(m.scaling.Widths)))
	f.Store(known, f.Apply(kernels.Sign, sizes))
	f.Store(m.work, f.Apply(kernels.Gate, f.Apply(kernels.Sign, sizes), logs))
	f.Run()
	d.Axpby(m.work, -d.Dot(known, m.work)/max(1, d.Dot(known, known)), known, 1, m.work)
}

func (m *diagonal) setWidths() {
	if !m.level() {
		m.favourSizes()
	}
}

// level gives one width to variables that are in like units, and reports whether they are. Such a Hessian often has clusters
// of eigenvalues, each of which takes one product. The noise in the measured rows would spread them.
func (m *diagonal) level() bool {
	d, n := m.p.Device, float64(m.p.N)
	f := numeric.NewFormula(m.p.Space)
	f.Store(m.work, f.Apply(kernels.Log, f.Load(m.scaling.Widths)))
	f.Run()
	d.Fill(m.widths, 1)
	mean := d.Dot(m.widths, m.work) / n
	d.Axpby(m.work, -mean, m.widths, 1, m.work)
	if !(d.Norm(m.work) <= likeSpread*math.Sqrt(n)) {
		return false
	}
	f = numeric.NewFormula(m.p.Space)
	offset := f.Load(m.work)
	unlike := f.Apply(kernels.Less, f.Const(math.Log(likeRange)), f.Apply(kernels.Abs, offset))
	f.Store(m.widths, f.Times(math.Exp(mean), f.Apply(kernels.Exp, f.Apply(kernels.Gate, unlike, offset))))
	f.Run()
	return true
}

func (m *diagonal) favourSizes() {
	m.centre()
	f, most := numeric.NewFormula(m.p.Space), math.Log(sizeTrust)
	change := f.Apply(kernels.Max, f.Apply(kernels.Min, f.Load(m.work), f.Const(most)), f.Const(-most))
	f.Store(m.widths, f.Apply(kernels.Mul, f.Load(m.scaling.Widths), f.Apply(kernels.Exp, change)))
	f.Run()
}
