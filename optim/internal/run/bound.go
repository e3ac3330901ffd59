package run

import (
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/resident"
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
	p      *method.Problem
	regime method.Regime

	reach   float64 // the longest step; 0 while the step bound is off
	age     float64
	binding bool    // the last step was shortened
	promise float64 // the running mean of what the method's own steps gain

	previous        resident.Draft // where the last step began; made when first needed
	lastGain        float64        // of that step, on its own batch
	ownGain, gained float64        // running means, on a step's own batch and on the next
}

func (b *stepBound) visit(v state.Visitor) {
	b.regime.Visit(v)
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
	v.Fail(b.allocate())
	if v.Err() == nil {
		v.Vec("previous", b.p.Device, b.previous.Now)
	}
}

func (b *stepBound) allocate() error {
	if b.previous.Now.Len() > 0 {
		return nil
	}
	return b.p.Drafts(&b.previous)
}

// hold follows a step from start to x, and shortens it if need be.
func (b *stepBound) hold(x, start kernels.Vec, m method.Method, stats *method.Stats) (err error) {
	var step kernels.Vec
	changed := b.regime.Observe(b.p, stats.Loss)
	switch {
	case !b.regime.Changing():
		b.reach = 0
	case b.reach == 0:
		b.reach = firstReach * max(1, b.p.Device.Norm(start))
		b.age, b.promise, b.ownGain, b.gained = 0, 0, 0, 0
		err = b.allocate()
	case changed:
		if b.p.RunsAhead() {
			step = b.measure(x, start, stats)
		}
		err = b.review(stats.Loss)
	}
	if err == nil && b.reach > 0 {
		if step.Len() == 0 {
			step = b.measure(x, start, stats)
		}
		err = b.limit(x, start, step, m, stats)
	}
	b.regime.Expected, b.lastGain = stats.NewLoss, stats.Loss-stats.NewLoss
	return err
}

// measure returns the step, if there was one. Where the problem runs ahead, that leaves the last
// step's start alone.
func (b *stepBound) measure(x, start kernels.Vec, stats *method.Stats) kernels.Vec {
	if !stats.Moved() {
		return kernels.Vec{}
	}
	b.p.Device.Axpby(b.previous.Next, 1, x, -1, start)
	b.p.ExpectNorms(b.previous.Next)
	return b.previous.Next
}

// review judges the last step on this step's batch, whose cost after it is loss.
func (b *stepBound) review(loss float64) error {
	before, err := b.p.Value(b.previous.Now)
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
// correct them.
func (b *stepBound) limit(x, start, step kernels.Vec, m method.Method, stats *method.Stats) error {
	d, allowed := b.p.Device, b.reach
	if gain := stats.Loss - stats.NewLoss; gain > 0 {
		b.promise = 0.98*b.promise + 0.02*gain
		allowed *= min(1, gain/b.promise)
	}
	length := 0.0
	if step.Len() > 0 {
		length = d.Norm(step)
	}
	b.binding = length > b.reach/2
	if s, ok := m.(method.Shortener); ok && length > aim*b.reach {
		s.Shorten(aim * b.reach / length)
	}
	var err error
	if length > slack*allowed {
		stats.StepNorm = allowed
		stats.NewLoss, err = b.p.Try(x, start, allowed/length, step)
		if math.IsNaN(stats.NewLoss) {
			stats.Refuse(stats.NewLoss)
		}
	}
	d.Copy(b.previous.Now, start)
	return err
}
