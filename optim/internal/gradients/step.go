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

// operand is a parameter's part in one step.
type operand struct {
	*parameter
	value gorgon.Array
}

// Step follows the step that last describes. With an error it returns last.
func (s *Set) Step(model []G.ValueGrad, last method.Stats) (method.Stats, error) {
	d, stats := s.device, method.StatsAfter(last)
	operands, err := s.readGradients(model)
	if err != nil {
		return last, err
	}
	gradients := make([]kernels.Vec, len(operands))
	for i, o := range operands {
		gradients[i], stats.GradNorm = o.gradient, math.Hypot(stats.GradNorm, d.Norm(o.gradient))
	}
	s.settings.ClipGradient(d, gradients...)
	stats.Outcome, stats.Loss, stats.Control = method.Accepted, math.NaN(), 0
	for _, o := range operands {
		rate := o.steer() * s.settings.Decayed(stats.Step)
		node, _ := o.owner.(*G.Node)
		s.groups(node).Descend(d, o.point, rate, o.direction)
		stats.Control, stats.StepNorm = max(stats.Control, rate), math.Hypot(stats.StepNorm, rate*d.Norm(o.direction))
	}
	if err := d.Err(); err != nil {
		return last, err
	}
	for _, o := range operands {
		d.Copy(o.value.Vec, o.point)
		o.value.Flush()
		o.lastStep = stats.Step
	}
	for _, v := range model {
		gorgon.ZeroGradient(v)
	}
	s.forgetIdle(stats.Step)
	return stats, d.Err()
}

// readGradients copies each parameter and its gradient to the device. It leaves out repeats,
// and parameters that have no gradient, as those that an example does not use.
func (s *Set) readGradients(model []G.ValueGrad) (operands []operand, err error) {
	if len(model) == 0 {
		return nil, ErrNoParameters
	}
	d := s.device
	for i, v := range model {
		value, err := gorgon.ValueOf(v)
		if err != nil {
			return nil, fmt.Errorf("%s %w", nameOf(i, v), err)
		}
		gradient, err := gorgon.GradientOf(v)
		if errors.Is(err, gorgon.ErrNoGradient) {
			continue
		}
		if err != nil {
			return nil, fmt.Errorf("%s %w", nameOf(i, v), err)
		}
		if gradient.Len() != value.Len() {
			return nil, fmt.Errorf("%s has %d elements, but its gradient has %d", nameOf(i, v), value.Len(), gradient.Len())
		}
		if !value.OnHost() && !d.Holds(value.Vec) {
			return nil, fmt.Errorf("%s is on another device than %s: pass that one to WithDevice", nameOf(i, v), d.Name())
		}
		if j := slices.IndexFunc(operands, func(o operand) bool { return o.place == value.Identity() }); j >= 0 {
			operands[j].addGradient(v, gradient.Vec)
			continue
		}
		p, err := s.parameterFor(v, value, operands)
		if err != nil {
			return nil, err
		}
		d.Copy(p.point, value.Vec)
		d.Copy(p.gradient, gradient.Vec)
		operands = append(operands, operand{parameter: p, value: value})
	}
	if len(operands) == 0 {
		return nil, fmt.Errorf("%s has no gradient, nor has any other: run a machine that computes them before each step", nameOf(0, model[0]))
	}
	for _, o := range operands {
		if !numeric.Finite(d.Norm(o.point)) || !numeric.Finite(d.Norm(o.gradient)) {
			return nil, fmt.Errorf("%s or its gradient is %w", nameOf(slices.Index(model, o.owner), o.owner), hvp.ErrNotFinite)
		}
	}
	return operands, nil
}

// addGradient adds the gradient of another node that has the same value, as one in a second
// graph does.
func (o operand) addGradient(owner G.ValueGrad, gradient kernels.Vec) {
	if owner != o.owner {
		o.add(gradient)
	}
}
