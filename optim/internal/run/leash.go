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

// leash bounds the steps on mini-batches of a method that judges a step by its own batch.
// A small batch can be fitted exactly, often by a huge step, and the method has no way to
// tell. So the leash judges each step again, on the next batch. It does nothing on a cost
// that stays the same.
type leash struct {
	p      *method.Problem
	regime method.Regime

	reach   float64 // the longest step; 0 while the leash is off
	age     float64
	taut    bool    // the last step was shortened
	promise float64 // the running mean of what the method's own steps gain

	previous        resident.Draft // where the last step began; made when first needed
	lastGain        float64        // of that step, on its own batch
	ownGain, gained float64        // running means, on a step's own batch and on the next
}

func (l *leash) visit(v state.Visitor) {
	l.regime.Visit(v)
	v.Float("reach", &l.reach)
	if l.reach == 0 {
		return
	}
	v.Float("age", &l.age)
	v.Bool("taut", &l.taut)
	v.Float("promise", &l.promise)
	v.Float("last_gain", &l.lastGain)
	v.Float("own_gain", &l.ownGain)
	v.Float("gained", &l.gained)
	v.Fail(l.allocate())
	if v.Err() == nil {
		v.Vec("previous", l.p.Device, l.previous.Now)
	}
}

func (l *leash) allocate() error {
	if l.previous.Now.Len() > 0 {
		return nil
	}
	return l.p.Drafts(&l.previous)
}

// hold follows a step from start to x, and shortens it if need be.
func (l *leash) hold(x, start kernels.Vec, m method.Method, stats *method.Stats) (err error) {
	var step kernels.Vec
	changed := l.regime.Observe(l.p, stats.Loss)
	switch {
	case !l.regime.Batches():
		l.reach = 0
	case l.reach == 0:
		l.reach = firstReach * max(1, l.p.Device.Norm(start))
		l.age, l.promise, l.ownGain, l.gained = 0, 0, 0, 0
		err = l.allocate()
	case changed:
		if l.p.RunsAhead() {
			step = l.measure(x, start, stats)
		}
		err = l.review(stats.Loss)
	}
	if err == nil && l.reach > 0 {
		if step.Len() == 0 {
			step = l.measure(x, start, stats)
		}
		err = l.limit(x, start, step, m, stats)
	}
	l.regime.Expected, l.lastGain = stats.NewLoss, stats.Loss-stats.NewLoss
	return err
}

// measure returns the step, if there was one. Where the problem runs ahead, that leaves the last
// step's start alone.
func (l *leash) measure(x, start kernels.Vec, stats *method.Stats) kernels.Vec {
	if !stats.Moved() {
		return kernels.Vec{}
	}
	l.p.Device.Axpby(l.previous.Next, 1, x, -1, start)
	l.p.ExpectNorms(l.previous.Next)
	return l.previous.Next
}

// review judges the last step on this step's batch, whose cost after it is loss.
func (l *leash) review(loss float64) error {
	before, err := l.p.Value(l.previous.Now)
	gain := before - loss
	if err != nil || !numeric.Finite(gain+l.lastGain) {
		return err
	}
	l.ownGain, l.gained = 0.9*l.ownGain+0.1*l.lastGain, 0.9*l.gained+0.1*gain
	switch {
	case gain <= 0 || l.gained <= agreement*l.ownGain:
		l.age++
		l.reach *= math.Sqrt(1 - 1/(l.age+reachAge))
	case l.taut:
		l.reach *= reachGrowth
		l.age /= reachGrowth * reachGrowth
	}
	return nil
}

// limit cuts the step to the reach. A batch with little to gain gets less than that, or
// the many that are classified rightly would inflate the weights as fast as the few others
// correct them.
func (l *leash) limit(x, start, step kernels.Vec, m method.Method, stats *method.Stats) error {
	d, allowed := l.p.Device, l.reach
	if gain := stats.Loss - stats.NewLoss; gain > 0 {
		l.promise = 0.98*l.promise + 0.02*gain
		allowed *= min(1, gain/l.promise)
	}
	length := 0.0
	if step.Len() > 0 {
		length = d.Norm(step)
	}
	l.taut = length > l.reach/2
	if s, ok := m.(method.Shortener); ok && length > aim*l.reach {
		s.Shorten(aim * l.reach / length)
	}
	var err error
	if length > slack*allowed {
		stats.StepNorm = allowed
		stats.NewLoss, err = l.p.Try(x, start, allowed/length, step)
		if math.IsNaN(stats.NewLoss) {
			stats.Refuse(stats.NewLoss)
		}
	}
	d.Copy(l.previous.Now, start)
	return err
}
