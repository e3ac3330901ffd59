package optim

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/compare"
)

func comparing(m compare.Method, summary string, secondOrder bool) *entry {
	return &entry{
		name: "cmp-" + string(m), summary: summary + ", by comparisons of the cost", secondOrder: secondOrder, limit: m.Limit(),
		options: []string{"WithRadius", "WithFixedRadius"}, check: checkFixedRadius,
		start: func(p *problem, c *config) (method, error) { return newComparison(p, c, m) },
	}
}

// hostCost evaluates the cost at points on the host, for the methods that use only
// its values. They are limited to few parameters.
type hostCost struct {
	p     *problem
	point []float64 // the current one
	trial kernels.Vec
}

func (h *hostCost) init(p *problem) error {
	h.p, h.point = p, make([]float64, p.N)
	return p.alloc(p.N, &h.trial)
}

// begin reads the current point and its cost.
func (h *hostCost) begin(x kernels.Vec, stats *Stats) (err error) {
	stats.Loss, err = h.p.current(x)
	stats.NewLoss, stats.GradNorm = stats.Loss, math.NaN()
	h.p.Device.Copy(kernels.Host(h.point), x)
	return err
}

// at returns the cost at a point, or NaN if either is not finite.
func (h *hostCost) at(point []float64) (float64, error) {
	h.p.Device.Copy(h.trial, kernels.Host(point))
	return h.p.tryAt(h.trial)
}

// comparison is a method of package compare.
type comparison struct {
	hostCost
	options compare.Options
	search  *compare.Search
	start   []float64
	// restLoss is the cost at which the last step converged, or NaN.
	restLoss float64
}

func newComparison(p *problem, c *config, kind compare.Method) (_ method, err error) {
	m := &comparison{restLoss: math.NaN(), options: compare.Options{Seed: c.seed, Radius: c.radius, FixedRadius: c.fixedRadius, Resolution: math.Cbrt(p.DType.Epsilon())}}
	if m.search, err = compare.NewSearch(kind, p.N, m.options); err != nil {
		return nil, err
	}
	return m, m.init(p)
}

func (m *comparison) visit(v state.Visitor) {
	m.search.Visit(v)
	v.Float("rest_loss", &m.restLoss)
}

// better counts a point outside the cost's domain as the worst.
func (m *comparison) better(a, b []float64) (bool, error) {
	fa, err := m.at(a)
	if err != nil || math.IsNaN(fa) {
		return false, err
	}
	fb, err := m.at(b)
	return !(fa >= fb), err
}

func (m *comparison) step(x kernels.Vec, stats *Stats) error {
	if err := m.begin(x, stats); err != nil {
		return err
	}
	if stats.Loss == m.restLoss {
		stats.Outcome = Converged // to find that again would take many queries
		return nil
	}
	oracle, err := compare.NewOracle(m.p.context, m.better, m.options)
	if err != nil {
		return err
	}
	m.start = append(m.start[:0], m.point...)
	converged, err := m.search.Step(oracle, m.point)
	stats.Outcome = Rejected
	if err == nil && !slices.Equal(m.start, m.point) {
		stats.Outcome, stats.StepNorm = Accepted, floats.Distance(m.start, m.point, 2)
		stats.NewLoss, err = m.at(m.point)
		m.p.Device.Copy(x, m.trial)
	}
	m.restLoss = math.NaN()
	if converged && err == nil {
		stats.Outcome, m.restLoss = Converged, stats.NewLoss
	}
	return err
}
