package saddle

import (
	"cmp"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// NewNCGD returns gradient descent with negative curvature finding.
func NewNCGD(p *method.Problem, c *method.Settings) (method.Method, error) {
	return newCurvatureDescent(p, c, powerFinder, 0)
}

// NewANCGD returns its accelerated form.
func NewANCGD(p *method.Problem, c *method.Settings) (method.Method, error) {
	return newCurvatureDescent(p, c, acceleratedFinder, usualMomentum)
}

// NewSNCGD returns its stochastic form.
func NewSNCGD(p *method.Problem, c *method.Settings) (method.Method, error) {
	return newCurvatureDescent(p, c, stochasticFinder, 0)
}

func newCurvatureDescent(p *method.Problem, c *method.Settings, kind string, momentum float64) (_ method.Method, err error) {
	m := &curvatureDescent{}
	if m.finder, err = newFinder(p, c, cmp.Or(c.Finder, kind)); err != nil {
		return nil, err
	}
	return m, m.init(p, c, momentum)
}

// curvatureDescent is NCGD, ANCGD and SNCGD.
type curvatureDescent struct {
	gradientDescent
	finder *finder
}

func (m *curvatureDescent) Step(x kernels.Vec, stats *method.Stats) error {
	small, last, err := m.examine(x, stats, true)
	switch {
	case err != nil || stats.Outcome != "":
		return err
	case !small:
		return m.descend(x, stats)
	}
	curvature, err := m.finder.find(x, m.g, stats.Loss, m.radius(1.0/3))
	if err != nil {
		return err
	}
	if curvature < -m.settings.CurvatureTol {
		// With ρ, a step of |λ|/ρ one way or the other is sure to descend.
		err = m.exploit(x, m.finder.y, -curvature/m.settings.HessianLipschitz, stats)
	}
	switch {
	case err != nil || stats.Outcome == method.Accepted:
		return err
	case last:
		return m.finish(x, stats)
	}
	return m.descend(x, stats)
}
