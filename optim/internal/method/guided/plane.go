package guided

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/subspace"
)

const (
	// firstRadius is a part of ‖x‖. A bolder start costs accuracy on unseen data.
	firstRadius = 0.1
	// planeGrowth is the radius after a success, in lengths of its step.
	planeGrowth = 3
	// planeMemory is how many recent costs a step is compared with.
	planeMemory = 5
	// planeTries is how often a step shrinks the radius before it gives up.
	planeTries = 8
	// The plane is too slow once its recent steps gain less than this part of the cost.
	planeGain = 0.5
	// In a run's first earlySteps it need gain only earlyGain. Its cautious steps do better on
	// unseen data, and a short run wants that more than it wants precision.
	earlySteps, earlyGain = 50, 1e-3
)

// host works on the model, which has two dimensions.
var host = cpu.New(1)

// plane is guided's step on a cost that stays the same: a trust region in the plane
// of a direction and the last step.
type plane struct {
	p        *method.Problem
	settings *method.Settings
	stopping method.Stopping
	solver   *subspace.Lanczos // on the host, in two dimensions

	radius float64 // 0 if it is yet to be chosen
	// recent is the last few costs. A step need only improve on the worst of them,
	// or else the radius would collapse on the kinks of a ReLU network.
	recent   []float64
	progress progress

	basis, last kernels.Vec
	// The model in the basis, and its solution.
	gradient, y [2]float64
	matrix      [4]float64
}

func newPlane(p *method.Problem, c *method.Settings) (*plane, error) {
	solver, err := subspace.NewLanczos(kernels.Space{Device: host, DType: kernels.Float64, N: 2}, 2)
	m := &plane{p: p, settings: c, stopping: method.NewStopping(p, c), solver: solver}
	return m, cmp.Or(err, p.Alloc(2*p.N, &m.basis), p.Zeros(&m.last))
}

func (m *plane) Visit(v state.Visitor) {
	m.stopping.Visit(v)
	v.Float("radius", &m.radius)
	m.progress.visit(v)
	v.List("recent", &m.recent)
	if len(m.recent) > 0 {
		v.Vec("last", m.p.Device, m.last)
	}
}

// restart forgets the steps so far.
func (m *plane) restart() { m.recent, m.radius = m.recent[:0], 0 }

// Product makes the model's matrix a subspace.Operator.
func (m *plane) Product(dst, v kernels.Vec) error {
	host.Gemm(dst, 1, kernels.Host(m.matrix[:]).Matrix(2, 2), v.Matrix(2, 1), 0)
	return nil
}

// Step leaves stats.Outcome empty, and x as it is, if it has nowhere to go. It overwrites uphill.
func (m *plane) Step(x, g, uphill kernels.Vec, norm float64, stats *method.Stats) error {
	d, n, trial := m.p.Device, m.p.N, uphill
	m.stopping.Observe(x, stats, nil)
	if m.stopping.Tolerated(stats.GradNorm) {
		return nil
	}
	if err := m.form(g, uphill, norm); err != nil || !numeric.Finite(m.matrix[0]+m.matrix[1]+m.matrix[3]) {
		return err
	}
	if len(m.recent) == planeMemory {
		m.recent = slices.Delete(m.recent, 0, 1)
	}
	m.recent, m.radius = append(m.recent, stats.Loss), cmp.Or(m.radius, max(1, firstRadius*m.stopping.Size))

	for range planeTries {
		s, err := m.solver.Solve(kernels.Host(m.y[:]), m, kernels.Host(m.gradient[:]), subspace.TrustRegion{Radius: m.radius}, subspace.Settings{})
		if errors.Is(err, subspace.ErrNotFinite) {
			break // the escape finds the cause
		} else if err != nil || m.stopping.Negligible(s.Decrease, s.Norm) {
			return err
		}
		d.Axpby(m.last, m.y[0], m.basis.Slice(0, n), m.y[1], m.basis.Slice(n, 2*n))
		f, err := m.p.Try(trial, x, 1, m.last)
		if err != nil {
			return err
		}
		if slices.Max(m.recent)-f >= m.settings.Eta*s.Decrease {
			d.Copy(x, trial)
			stats.Outcome, stats.NewLoss, stats.Ratio = method.Accepted, f, (stats.Loss-f)/s.Decrease
			stats.StepNorm, stats.Control = s.Norm, m.radius
			m.radius = min(max(m.radius, planeGrowth*s.Norm), 1e150)
			return nil
		}
		m.radius = s.Norm * method.Shrinkage(s, stats.Loss-f, 0.5)
	}
	return nil
}

// slow takes in the cost at the start of a step.
func (m *plane) slow(stats *method.Stats) bool {
	if len(m.recent) == 0 {
		m.progress = progress{mark: stats.Loss}
		return false
	}
	if stats.Step <= earlySteps {
		return m.progress.slow(stats.Loss, earlyGain)
	}
	return m.progress.slow(stats.Loss, planeGain)
}

// form builds an orthonormal basis and the model in it. If the last step adds
// nothing, the second vector is 0.
func (m *plane) form(g, uphill kernels.Vec, norm float64) error {
	d, n := m.p.Device, m.p.N
	u, v := m.basis.Slice(0, n), m.basis.Slice(n, 2*n)
	d.Axpby(u, -1/norm, uphill, 0, uphill)
	m.gradient, m.matrix = [2]float64{d.Dot(u, g)}, [4]float64{}
	if len(m.recent) > 0 {
		along := d.Dot(u, m.last)
		d.Axpby(v, -along, u, 1, m.last)
		if across := d.Norm(v); across > max(1e-2*math.Abs(along), 1e-30) {
			d.Axpby(v, 1/across, v, 0, v)
			m.gradient[1] = d.Dot(v, g)
			return m.p.Restrict(m.matrix[:], m.basis)
		}
	}
	d.Fill(v, 0)
	return m.p.Restrict(m.matrix[:1], u)
}
