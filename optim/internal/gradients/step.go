package gradients

import (
	"errors"
	"fmt"
	"math"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// Step follows the step that last describes, on at least one parameter. With an error it returns last.
func (s *Set) Step(model []G.ValueGrad, last method.Stats) (method.Stats, error) {
	d, stats := s.Device, method.StatsAfter(last)
	stepping, err := s.readAll(model)
	if err != nil {
		return last, err
	}
	gradients := make([]kernels.Vec, len(stepping))
	for i, p := range stepping {
		p.box.Hold(p.point, p.gradient)
		gradients[i], stats.GradNorm = p.gradient, math.Hypot(stats.GradNorm, d.Norm(p.gradient))
		if !numeric.Finite(d.Norm(p.point)) || !numeric.Finite(stats.GradNorm) {
			return last, fmt.Errorf("%s or its gradient is %w", nameOf(slices.Index(model, p.owner), p.owner), hvp.ErrNotFinite)
		}
	}
	s.Settings.ClipGradient(d, gradients...)
	stats.Outcome, stats.Loss, stats.Control = method.Accepted, math.NaN(), 0
	for _, p := range stepping {
		rate, group := p.steer()*s.Settings.Decayed(stats.Step), s.Groups(p.node())
		group.Descend(d, p.point, rate, p.direction)
		p.box.Project(p.point)
		stats.Control, stats.StepNorm = max(stats.Control, rate), math.Hypot(stats.StepNorm, rate*group.Factor*d.Norm(p.direction))
	}
	if err := d.Err(); err != nil {
		return last, err
	}
	for _, p := range stepping {
		d.Copy(p.value.Vec, p.point)
		p.value.Flush()
		p.lastStep = stats.Step
	}
	for _, v := range model {
		gorgon.ZeroGradient(v)
	}
	s.forgetBefore(stats.Step - forgetAfter)
	return stats, d.Err()
}

// readAll copies each parameter and its gradient to the device. It leaves out repeats,
// and parameters that have no gradient, as those that an example does not use.
func (s *Set) readAll(model []G.ValueGrad) (stepping []*parameter, err error) {
	for i, v := range model {
		value, gradient, err := s.read(v)
		if errors.Is(err, gorgon.ErrNoGradient) {
			continue
		} else if err != nil {
			return nil, fmt.Errorf("%s %w", nameOf(i, v), err)
		}
		if j := slices.IndexFunc(stepping, func(p *parameter) bool { return p.value.Identity() == value.Identity() }); j >= 0 {
			if p := stepping[j]; p.owner != v { // a node in a second graph may have the same value
				p.add(p.gradient, p.gradient, 1, gradient.Vec)
			}
			continue
		}
		p, err := s.parameterFor(v, value, stepping)
		if err != nil {
			return nil, err
		}
		s.Device.Copy(p.point, value.Vec)
		s.Device.Copy(p.gradient, gradient.Vec)
		stepping = append(stepping, p)
	}
	if len(stepping) == 0 {
		return nil, fmt.Errorf("%s has no gradient, nor has any other: run a machine that computes them before each step", nameOf(0, model[0]))
	}
	return stepping, nil
}

// read returns an error that completes "the parameter …".
func (s *Set) read(v G.ValueGrad) (value, gradient gorgon.Array, err error) {
	if value, err = gorgon.ValueOf(v); err == nil {
		gradient, err = gorgon.GradientOf(v)
	}
	switch {
	case err != nil:
	case gradient.Len() != value.Len():
		err = fmt.Errorf("has %d elements, but its gradient has %d", value.Len(), gradient.Len())
	case !value.OnHost() && !s.Device.Holds(value.Vec):
		err = fmt.Errorf("is on another device than %s: pass that one to WithDevice", s.Device.Name())
	}
	return value, gradient, err
}
