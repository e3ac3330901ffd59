package valueonly

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/compare"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// comparison is a method of package compare.
type comparison struct {
	hostCost
	options compare.Options
	search  *compare.Search
	start   []float64
}

// NewComparison returns one of the methods of package compare.
func NewComparison(p *method.Problem, c *method.Settings, kind compare.Method) (_ method.Method, err error) {
	m := &comparison{
		options: compare.Options{Seed: c.Seed, Radius: c.Radius, FixedRadius: c.FixedRadius, Resolution: math.Cbrt(p.DType.Epsilon())},
	}
	if m.search, err = compare.NewSearch(kind, p.N, m.options); err != nil {
		return nil, err
	}
	return m, m.init(p)
}

func (m *comparison) Visit(v state.Visitor) { m.search.Visit(v) }

// better counts a point outside the cost's domain as the worst.
func (m *comparison) better(a, b []float64) (bool, error) {
	fa, err := m.at(a)
	if err != nil || math.IsNaN(fa) {
		return false, err
	}
	fb, err := m.at(b)
	return !(fa >= fb), err
}

func (m *comparison) Step(x kernels.Vec, stats *method.Stats) error {
	if err := m.begin(x, stats); err != nil {
		return err
	}
	oracle, err := compare.NewOracle(m.p.Context, m.better, m.options)
	if err != nil {
		return err
	}
	m.start = append(m.start[:0], m.point...)
	converged, err := m.search.Step(oracle, m.point)
	stats.Outcome = method.Rejected
	if err == nil && !slices.Equal(m.start, m.point) {
		stats.Outcome, stats.StepNorm = method.Accepted, floats.Distance(m.start, m.point, 2)
		stats.NewLoss, err = m.at(m.point)
		m.p.Device.Copy(x, m.trial)
	}
	if err != nil || !converged {
		return err
	}
	return m.p.Conclude(x, stats)
}
