package run

import (
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

const (
	// firstReach is a part of ‖x‖.
	firstReach = 0.05
	// Batches agree if a step gains this much on the next of what it gained on its own.
	agreement = 0.25
	// The reach grows by this factor while they agree. Otherwise it falls as the root of
	// reachAge plus the steps for which they have not.
	reachGrowth, reachAge = 1.2, 5
	// Cutting a step takes one more value of the cost. So a method that can is asked to aim at this
	// part of the reach, and a step may be longer than is allowed by the factor slack.
	aim, slack = 0.8, 1.25
)

// stepBound limits the steps on mini-batches of a method that judges a step by its own batch.
// A small batch can be fitted exactly, often by a huge step, and the method has no way to
// tell. So the step bound judges each step again, on the next batch. It does nothing on a cost
// that stays the same.
type stepBound struct {
	p *method.Problem

	reach   float64 // the longest step; 0 while the step bound is off
	age     float64
	binding bool    // the last step was shortened
	promise float64 // the running mean of what the method's own steps gain

	previous, step  kernels.Vec // where the last step began, and this one's move; made when first needed
	lastGain        float64     // of that step, on its own batch
	ownGain, gained float64     // running means, on a step's own batch and on the next
}

func (b *stepBound) visit(v state.Visitor) {
	b.p.Regime.Visit(v)
	v.Float("reach", &b.reach)
	if b.reach == 0 {
		return
	}
	v.Float("age", &b.age)
	v.Bool("taut", &b.binding)
	v.Float("promise", &b.promise)
	v.Float("last_gain", &b.lastGain)
	v.Float("own_gain", &b.ownGain)
	v.Float("gained", &b.gained)
	v.Fail(b.p.Need(&b.previous))
	if v.Err() == nil {
		v.Vec("previous", b.p.Device, b.previous)
	}
}

// hold follows a step from start to x, and shortens it if need be.
func (b *stepBound) hold(x, start kernels.Vec, m method.Method, stats *method.Stats) error {
	p := b.p
	changed := p.Regime.Observe(p, stats.Loss)
	if !p.Regime.Changing() {
		b.reach = 0
		return nil
	}
	if err := p.Need(&b.previous, &b.step); err != nil {
		return err
	}
	length := func() float64 { return 0 }
	if stats.Moved() {
		p.Device.Axpby(b.step, 1, x, -1, start)
		length = p.NormLater(b.step)
	}
	if b.reach == 0 {
		b.reach = firstReach * max(1, p.Device.Norm(start))
		b.age, b.promise, b.ownGain, b.gained = 0, 0, 0, 0
	} else if changed {
		if err := b.review(stats.Loss); err != nil {
			return err
		}
	}
	p.Device.Copy(b.previous, start)
	err := b.limit(x, length(), m, stats)
	b.lastGain = stats.Loss - stats.NewLoss
	return err
}

// review judges the last step on this step's batch, whose cost after it is loss.
func (b *stepBound) review(loss float64) error {
	before, err := b.p.Value(b.previous)
	gain := before - loss
	if err != nil || !numeric.Finite(gain+b.lastGain) {
		return err
	}
	b.ownGain, b.gained = 0.9*b.ownGain+0.1*b.lastGain, 0.9*b.gained+0.1*gain
	switch {
	case gain <= 0 || b.gained <= agreement*b.ownGain:
		b.age++
		b.reach *= math.Sqrt(1 - 1/(b.age+reachAge))
	case b.binding:
		b.reach *= reachGrowth
		b.age /= reachGrowth * reachGrowth
	}
	return nil
}

// limit cuts the step to the reach. A batch with little to gain gets less than that, or
// the many that are classified rightly would inflate the weights as fast as the few others
// correct them. That cannot happen if each batch alone determines the weights.
func (b *stepBound) limit(x kernels.Vec, length float64, m method.Method, stats *method.Stats) error {
	allowed := b.reach
	if gain := stats.Loss - stats.NewLoss; gain > 0 {
		b.promise = 0.98*b.promise + 0.02*gain
		if d, ok := m.(method.Determined); !ok || !d.Determined() {
			allowed *= min(1, gain/b.promise)
		}
	}
	b.binding = length > b.reach/2
	if s, ok := m.(method.Shortener); ok && length > aim*b.reach {
		s.Shorten(aim * b.reach / length)
	}
	var err error
	if length > slack*allowed {
		stats.StepNorm = allowed
		stats.NewLoss, err = b.p.Try(x, b.previous, allowed/length, b.step)
		if math.IsNaN(stats.NewLoss) {
			stats.Refuse(stats.NewLoss)
		}
	}
	return err
}
