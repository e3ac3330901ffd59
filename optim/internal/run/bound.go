package run

import (
	"math"

	"github.com/curvopt/curvopt/internal/capability"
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
	// Later steps may lose this part of what one that was taken back had lost. Otherwise the noise of a plateau would halve them for ever.
	forgiven = 0.1
)

// stepBound limits the steps on mini-batches of a method that judges a step by its own batch.
// A small batch can be fitted exactly, often by a huge step, and the method has no way to
// tell. So the step bound judges each step again, on the next batch. It does nothing on a cost
// that stays the same.
type stepBound struct {
	p *method.Driver

	reach   float64 // the longest step; 0 while the step bound is off
	age     float64
	binding bool    // the last step was shortened
	promise float64 // the running mean of what the method's own steps gain

	lastGain        float64 // of the last step, on its own batch
	ownGain, gained float64 // running means, on a step's own batch and on the next
	// net is the sum of what the steps that were kept have gained on the next batch, and cut is the part of the reach that harm has left.
	net, cut float64

	// move is the last step, and is made when first needed. An older checkpoint has the point that it began at, and then began is set.
	move   kernels.Vec
	length float64
	began  bool
	// next is the present step, on a GPU. Its length then comes with the review's cost, which spares a wait.
	next kernels.Vec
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
	v.Fail(b.p.Need(&b.move))
	if v.Err() != nil {
		return
	}
	if b.began = b.began || v.Lacks("move"); b.began {
		b.net, b.cut = math.MaxFloat64, 1
		v.Vec("previous", b.p.Device, b.move)
		return
	}
	v.Float("net", &b.net)
	v.Float("cut", &b.cut)
	v.Float("length", &b.length)
	v.Vec("move", b.p.Device, b.move)
}

// hold follows a step from start to x, and shortens it if need be. first is where the step before began, if that was a run's first.
func (b *stepBound) hold(x, start, first kernels.Vec, m method.Method, stats *method.Stats) error {
	p := b.p
	changed := p.Regime.Observe(p.Problem, stats.Loss)
	if !p.Regime.Changing() {
		b.reach = 0
		return nil
	}
	if err := p.Need(&b.move); err != nil {
		return err
	}
	if b.reach == 0 {
		*b = stepBound{p: p, move: b.move, next: b.next, reach: firstReach * max(1, p.Device.Norm(start)), cut: 1}
		if changed = first.Len() > 0 && !p.Edited(start); changed {
			p.Device.Axpby(b.move, 1, start, -1, first)
			b.length = p.Device.Norm(b.move)
		}
	}
	measure := func() float64 {
		p.Device.Axpby(b.move, 1, x, -1, start)
		return p.Device.Norm(b.move)
	}
	if capability.Waits(p.Device) && stats.Moved() {
		if err := p.Need(&b.next); err != nil {
			return err
		}
		p.Device.Axpby(b.next, 1, x, -1, start)
		length := p.NormLater(b.next)
		measure = func() float64 {
			b.move, b.next = b.next, b.move
			return length()
		}
	}
	if changed {
		if undone, err := b.review(x, start, m, stats); undone || err != nil {
			return err
		}
	}
	err := b.limit(x, start, measure, m, stats)
	b.lastGain, b.began = stats.Loss-stats.NewLoss, false
	return err
}

// review judges the last step on this step's batch. Whatever the user has changed since then counts on both sides.
func (b *stepBound) review(x, start kernels.Vec, m method.Method, stats *method.Stats) (undone bool, err error) {
	previous := b.move
	if !b.began {
		b.p.Device.Axpby(previous, 1, start, -1, b.move)
	}
	b.p.Box.Project(previous)
	before, err := b.p.Value(previous)
	gain := before - stats.Loss
	if err != nil || !numeric.Finite(gain+b.lastGain) {
		return false, err
	}
	if b.net+gain < -b.p.Roundoff(before) && b.length > 0 {
		b.undo(x, m, stats)
		stats.NewLoss, b.net = before, b.net-forgiven*gain
		return true, nil
	}
	b.net, b.ownGain, b.gained = b.net+gain, 0.9*b.ownGain+0.1*b.lastGain, 0.9*b.gained+0.1*gain
	if b.net > max(b.ownGain, b.lastGain) {
		b.cut = min(1, b.cut*reachGrowth)
	}
	switch {
	case gain <= 0 || b.gained <= agreement*b.ownGain:
		b.age++
		b.reach *= math.Sqrt(1 - 1/(b.age+reachAge))
	case b.binding:
		b.reach *= reachGrowth
		b.age /= reachGrowth * reachGrowth
	}
	return false, nil
}

// undo takes back a step that has lost more than all the others have gained, as a long one does on a pretrained model. The
// next ones are half as long, until they have gained more on new batches in all than one of them does on its own.
func (b *stepBound) undo(x kernels.Vec, m method.Method, stats *method.Stats) {
	b.p.Device.Copy(x, b.move)
	b.p.Device.Fill(b.move, 0)
	b.p.Discard()
	b.cut, b.lastGain = min(b.cut, b.length/2/b.reach), 0
	b.shorten(m, stats.StepNorm)
	stats.Outcome, stats.StepNorm, b.length = method.Accepted, b.length, 0
}

func (b *stepBound) shorten(m method.Method, length float64) {
	if s, ok := m.(method.Shortener); ok && length > aim*b.cut*b.reach {
		s.Shorten(aim * b.cut * b.reach / length)
	}
}

// limit cuts the step to the reach. A batch with little to gain gets less than that, or
// the many that are classified rightly would inflate the weights as fast as the few others
// correct them. That cannot happen if each batch alone determines the weights.
func (b *stepBound) limit(x, start kernels.Vec, measure func() float64, m method.Method, stats *method.Stats) error {
	d := b.p.Device
	if b.binding, b.length = false, 0; !stats.Moved() {
		d.Fill(b.move, 0)
		return nil
	}
	allowed, length := b.cut*b.reach, measure()
	if gain := stats.Loss - stats.NewLoss; gain > 0 {
		b.promise = 0.98*b.promise + 0.02*gain
		if own, ok := m.(method.Determined); !ok || !own.Determined() {
			allowed *= min(1, gain/b.promise)
		}
	}
	b.binding = length > b.reach/2
	b.shorten(m, length)
	if b.length = length; length <= slack*allowed {
		return nil
	}
	d.Axpby(b.move, allowed/length, b.move, 0, b.move)
	f, err := b.p.Try(x, start, 1, b.move)
	if stats.StepNorm, stats.NewLoss, b.length = allowed, f, allowed; math.IsNaN(f) {
		stats.Refuse(f)
		d.Fill(b.move, 0)
		b.length = 0
	}
	return err
}
