package valueonly

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/onhost"
	"github.com/curvopt/curvopt/subspace"
)

// NewLazyTR returns the lazy trust region of "Finding Stationary Points by Comparisons".
func NewLazyTR(p *method.Problem, c *method.Settings) (method.Method, error) {
	m := &lazy{settings: c, stopping: method.NewStopping(p, c), g: make([]float64, p.N), hessian: make([]float64, p.N*p.N)}
	return m, m.init(p)
}

type lazy struct {
	hostCost
	settings *method.Settings
	stopping method.Stopping

	radius      float64 // 0 if it is yet to be chosen
	uses        int     // that are left of the Hessian
	hasGradient bool    // of the point that the last step left
	g, hessian  []float64
}

func (m *lazy) Visit(v state.Visitor) {
	m.stopping.Visit(v)
	v.Float("radius", &m.radius)
	v.Int("uses", &m.uses)
	v.Floats("hessian", m.hessian)
	if !v.Predates(3) {
		v.Bool("has_gradient", &m.hasGradient)
		v.Floats("gradient", m.g)
	}
}

func (m *lazy) Step(x kernels.Vec, stats *method.Stats) error {
	if err := m.begin(x, stats); err != nil {
		return err
	}
	fresh := m.uses == 0
	if err := m.differentiate(stats.Loss, fresh); err != nil {
		return err
	}
	stats.GradNorm = floats.Norm(m.g, 2)
	if !numeric.Finite(stats.GradNorm + floats.Norm(m.hessian, 2)) {
		stats.Outcome, m.uses = method.Stalled, 0 // at the edge of the cost's domain
		return nil
	}
	m.stopping.Observe(x, stats, nil)
	m.radius = cmp.Or(m.radius, m.settings.Radius, max(1, m.stopping.Size)/4)
	step, s, err := onhost.TrustRegion(m.g, blas64.Symmetric{N: len(m.g), Stride: len(m.g), Uplo: blas.Upper, Data: m.hessian}, m.radius)
	if err != nil {
		return err
	}
	stats.Control, stats.StepNorm = m.radius, s.Norm
	tolerated := m.stopping.Tolerated(stats.GradNorm) && s.Curvature >= -m.settings.CurvatureTol*s.Norm*s.Norm
	if tolerated || m.stopping.Negligible(s.Decrease, s.Norm) {
		stats.Outcome = method.Rejected
		return m.giveUp(x, fresh, stats)
	}

	floats.Add(step, m.point)
	f, err := m.at(step)
	if err != nil {
		return err
	}
	stats.Ratio = (stats.Loss - f) / s.Decrease
	if stats.Ratio >= m.settings.Eta {
		m.accept(x, s, f, stats)
		return nil
	}
	stats.Refuse(f)
	if m.settings.FixedRadius || fresh && m.stopping.Nearly(s.Decrease, s.Norm) {
		return m.giveUp(x, fresh, stats)
	}
	m.radius, m.uses = s.Norm*method.Shrinkage(s, stats.Loss-f, 0.5), m.uses/2
	return nil
}

func (m *lazy) accept(x kernels.Vec, s subspace.Solution, f float64, stats *method.Stats) {
	m.p.Device.Copy(x, m.trial)
	stats.Outcome, stats.NewLoss = method.Accepted, f
	m.uses--
	m.hasGradient = false
	if stats.Ratio >= method.VerySuccessful && !m.settings.FixedRadius {
		m.radius = min(max(m.radius, 2*s.Norm), 1e150)
	}
}

// giveUp starts afresh with a new Hessian, or ends the run if this one was new.
func (m *lazy) giveUp(x kernels.Vec, fresh bool, stats *method.Stats) error {
	m.radius, m.uses = 0, 0
	if !fresh {
		return nil
	}
	return m.p.Conclude(x, stats)
}

// differentiate sets the gradient by central differences and, if asked, the Hessian.
func (m *lazy) differentiate(loss float64, hessian bool) (err error) {
	// Steps are relative to each variable. pair returns the costs either side.
	pair := func(power float64, i, j int) (ahead, behind, hi, hj float64) {
		xi, xj, root := m.point[i], m.point[j], math.Exp2(math.Round(power*math.Log2(m.p.DType.Epsilon())))
		hi, hj = root*max(1, math.Abs(xi)), root*max(1, math.Abs(xj))
		var costs [2]float64
		for k, sign := range []float64{1, -1} {
			m.point[i], m.point[j] = xi+sign*hi, xj+sign*hj
			if err == nil {
				costs[k], err = m.at(m.point)
			}
		}
		m.point[i], m.point[j] = xi, xj
		return costs[0], costs[1], hi, hj
	}
	n := len(m.g)
	kept := m.hasGradient && m.p.Past.Unchanged
	for i := 0; i < n && !kept; i++ {
		ahead, behind, h, _ := pair(1.0/3, i, i)
		m.g[i] = (ahead - behind) / (2 * h)
	}
	m.hasGradient = true
	if !hessian {
		return err
	}
	for j := 0; j < n && err == nil; j++ {
		for i := j; i >= 0; i-- {
			ahead, behind, hi, hj := pair(0.25, i, j)
			bend := ahead - loss + (behind - loss)
			if i != j {
				bend = (bend - hi*hi*m.hessian[i*n+i] - hj*hj*m.hessian[j*n+j]) / 2
			}
			m.hessian[i*n+j] = bend / hi / hj
		}
		err = cmp.Or(err, m.p.Context.Err())
	}
	m.uses = n
	return err
}
