package optim

import (
	"cmp"
	"math"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/subspace"
)

// NewRSHTR returns the random subspace homogenized trust-region method of "Fast
// Convergence to Second-Order Stationary Point through Random Subspace
// Optimization". Each step draws a Gaussian subspace and takes its direction
// from the lowest eigenvector of the homogenized Hessian there. The defaults are
// those of the paper's experiments.
func NewRSHTR(cost *G.Node, opts ...Option) (*Solver, error) { return New("rshtr", cost, opts...) }

var rshtrEntry = entry{
	name:        "rshtr",
	summary:     "random subspace homogenized trust region",
	secondOrder: true,
	options:     slices.Concat(curvatureOptions, []string{"WithDimension"}, homogenizedOptions),
	start:       func(p *problem, c *config) (method, error) { return newRSHTR(p, c, c.dimension) },
}

// NewHSODM returns the method of "A Homogeneous Second-Order Descent Method for
// Nonconvex Optimization", which is [NewRSHTR] in the whole space.
func NewHSODM(cost *G.Node, opts ...Option) (*Solver, error) { return New("hsodm", cost, opts...) }

var hsodmEntry = entry{
	name:        "hsodm",
	summary:     "homogeneous second-order descent",
	secondOrder: true,
	options:     slices.Concat(curvatureOptions, homogenizedOptions),
	start:       func(p *problem, c *config) (method, error) { return newRSHTR(p, c, p.N) },
}

var homogenizedOptions = []string{"WithDelta", "WithNu", "WithRadius", "WithFixedRadius"}

type rshtr struct {
	p        *problem
	config   *config
	radius   float64
	stopping stopping
	lanczos  *subspace.Lanczos
	random   *randomSubspace

	local     bool
	localNorm float64 // of the last step in local mode
	failures  int     // steps in a row
	seen      float64 // ‖Pg‖, in this step

	g, d, trial    kernels.Vec
	smallG, smallD kernels.Vec
}

func newRSHTR(p *problem, c *config, dimension int) (_ method, err error) {
	m := &rshtr{p: p, config: c, radius: cmp.Or(c.radius, 1e-3), stopping: stopping{p: p, config: c}}
	if m.random, err = newRandomSubspace(p, c, dimension); err != nil {
		return nil, err
	}
	s := m.random.n
	if m.lanczos, err = p.lanczos(s, cmp.Or(c.iterations, 100), c.memory); err != nil {
		return nil, err
	}
	if err := p.alloc(s, &m.smallG, &m.smallD); err != nil {
		return nil, err
	}
	return m, p.alloc(p.N, &m.g, &m.d, &m.trial)
}

func (m *rshtr) visit(v state.Visitor) {
	m.stopping.visit(v)
	v.Bool("local", &m.local)
	v.Float("local_norm", &m.localNorm)
	v.Int("failures", &m.failures)
}

func (m *rshtr) step(x kernels.Vec, stats *Stats) (err error) {
	p, t := m.p, &m.stopping
	s, err := m.direction(x, stats)
	if err != nil {
		return err
	}

	// The subspace holds about s/n of the decrease that is left, and Pᵀ stretches
	// a step by about the root of n/s.
	share := float64(m.smallG.Len()) / float64(p.N)
	decrease, distance := s.NewtonDecrease/share, s.NewtonNorm/share
	stuck := m.failures >= stallAfter
	flat := t.negligible(decrease, distance) || stuck && t.nearly(decrease, distance)
	if flat || stuck || t.tolerated(m.seen/2) {
		if err := m.completeGradient(stats); err != nil {
			return err
		}
		flat = flat || t.tolerated(stats.GradNorm)
	}
	if flat {
		m.failures = 0
		return t.settle(x, m.g, m.d, m.trial, stats)
	}

	if err := m.move(line{t, x, m.d, m.trial, s, p.Device.Norm(m.d)}, stats); err != nil {
		return err
	}
	m.failures++
	switch {
	case stats.Outcome == Accepted:
		m.failures = 0
	case stuck:
		m.failures = 0
		return t.stall(x, m.g, m.trial, stats)
	}
	return nil
}

// direction draws a subspace and sets m.d to the homogenized step in it. Only projected
// vectors are summed over ranks, so it decides nothing by ‖g‖, which ‖Pg‖ estimates.
func (m *rshtr) direction(x kernels.Vec, stats *Stats) (s subspace.Solution, err error) {
	p, random := m.p, m.random
	if err := p.inParts(func() error {
		stats.Loss, err = p.linearize(m.g, x, p.batch)
		return err
	}); err != nil {
		return s, err
	}
	random.draw()
	if err := cmp.Or(random.project(m.smallG, m.g), p.sum(m.smallG)); err != nil {
		return s, err
	}
	m.seen = p.Device.Norm(m.smallG)
	stats.GradNorm = m.seen
	m.stopping.observe(x, stats, nil)
	if m.config.ranks == nil {
		stats.GradNorm = p.Device.Norm(m.g)
	}

	model, settings := subspace.Homogenized{Delta: m.config.delta, Nu: m.config.nu}, subspace.Settings{Tolerance: m.stopping.forcing(m.seen)}
	if m.local {
		model.Delta = 0
	}
	if random.sketch == nil {
		// With no random subspace to prevent it, the hard case can occur.
		start := p.draw()
		settings.Probe = &start
	}
	if s, err = m.lanczos.Solve(m.smallD, random.hessian(), m.smallG, model, settings); err != nil {
		return s, err
	}
	return s, random.lift(m.d, m.smallD)
}

// completeGradient sums m.g over the ranks, for the tests that end a run.
func (m *rshtr) completeGradient(stats *Stats) error {
	err := m.p.sum(m.g)
	stats.GradNorm = m.p.Device.Norm(m.g)
	return err
}

// move takes the step. The paper enters local mode for good once a direction is
// no longer than Δ. A new batch or a poor subspace can bring that about far from
// a solution, so here the mode lasts only while its full steps descend and do
// not grow beyond Δ.
func (m *rshtr) move(l line, stats *Stats) error {
	eta := 1.0
	if short := l.norm <= m.radius; short || m.local && l.norm <= m.localNorm {
		if err := l.attempt(1, true, stats); err != nil {
			return err
		}
		m.localNorm = l.norm
		if !m.local {
			m.localNorm = math.Inf(1) // dropping δ may lengthen the next step
		}
		m.local = stats.Outcome == Accepted
		if m.local {
			return nil
		}
		eta = 0.5
	}
	m.local = false
	if m.config.fixedRadius && l.norm > m.radius {
		if err := l.attempt(m.radius/l.norm, false, stats); err != nil || stats.Outcome == Accepted {
			return err
		}
		eta = m.radius / l.norm / 2
	}
	return l.backtrack(eta, stats)
}
