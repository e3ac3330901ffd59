package gradients

import (
	"math"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/precondition"
)

const (
	// The rate starts at relativeRate times the RMS of the first weights, which counts as
	// within these sizes.
	relativeRate, leastSize, mostSize = 0.05, 0.12, 1
	// Weights with an RMS below nearZero say nothing of their scale. They have all their way
	// to go, so they count as of zeroSize.
	nearZero, zeroSize = 0.003, 0.4
	// Their inputs may be huge, so their rate has a gain, which starts at firstGain and stays
	// between leastGain and 1. It grows unless a gradient opposes the momentum by more than
	// usualRecoil of its own promise, as it does after steps that overshoot.
	firstGain, leastGain, usualRecoil = 0.02, 1e-8, 0.02
	// The rate falls as the root of the steps from rateAge on, down to leastRate, so that a
	// moving target is still tracked.
	rateAge, leastRate = 40, 0.0007
)

// follower turns one array's gradients into steps, with no sight of the cost.
type follower struct {
	// The caller sets point and gradient before steer, which sets direction.
	point, gradient, direction kernels.Vec

	space      kernels.Space
	pre        *precondition.Preconditioner
	momentum   kernels.Vec
	steps      int
	size, gain float64
	fromZero   bool
}

// newFollower returns the state for an array.
func newFollower(space kernels.Space, array hvp.Array, inputs precondition.InputSquares) (*follower, error) {
	pre, err := precondition.New(space, []hvp.Array{array}, inputs)
	if err != nil {
		return nil, err
	}
	f := &follower{space: space, pre: pre}
	if err := space.Alloc(&f.point, &f.gradient, &f.direction, &f.momentum); err != nil {
		pre.Close()
		return nil, err
	}
	space.Device.Fill(f.point, 0)
	space.Device.Fill(f.momentum, 0)
	return f, nil
}

// close frees the device memory.
func (f *follower) close() {
	f.pre.Close()
	f.space.Free(&f.point, &f.gradient, &f.direction, &f.momentum)
}

// visit saves or restores the state.
func (f *follower) visit(v state.Visitor) {
	f.pre.Visit(v.In("preconditioner"))
	v.Vec("point", f.space.Device, f.point)
	v.Vec("momentum", f.space.Device, f.momentum)
	v.Int("steps", &f.steps)
	v.Float("size", &f.size)
	v.Float("gain", &f.gain)
	v.Bool("from_zero", &f.fromZero)
}

// holds reports whether a value equals point.
func (f *follower) holds(value kernels.Vec) bool {
	d := f.space.Device
	d.Copy(f.direction, value)
	d.Axpby(f.direction, 1, f.direction, -1, f.point)
	return d.Norm(f.direction) == 0
}

// add adds to gradient a vector that may be on the host.
func (f *follower) add(gradient kernels.Vec) {
	d := f.space.Device
	d.Copy(f.direction, gradient)
	d.Axpby(f.gradient, 1, f.direction, 1, f.gradient)
}

// steer sets direction, which is uphill, and returns the rate at which to go against it.
func (f *follower) steer() float64 {
	d := f.space.Device
	if f.steps == 0 {
		f.start(d.Norm(f.point) / math.Sqrt(float64(f.space.N)))
	}
	f.steps++
	recoil := d.Dot(f.momentum, f.gradient)
	f.pre.Prepare(f.direction)
	f.pre.Weigh(f.point, f.direction)
	d.Copy(f.direction, f.gradient)
	f.pre.Steer(f.direction, d.Norm(f.gradient), f.momentum)
	f.pre.Cap(f.direction, f.rate(), []float64{1})
	if promise := d.Dot(f.momentum, f.gradient) - precondition.Momentum*recoil; !numeric.Finite(promise) {
		f.pre.Reset() // squares that have overflowed would never recover
		d.Fill(f.direction, 0)
		d.Fill(f.momentum, 0)
	} else if f.fromZero && promise > 0 {
		agreement := (1 - precondition.Momentum) * recoil / promise
		f.gain = min(max(f.gain*math.Exp(min(max(agreement+usualRecoil, -1), 1)), leastGain), 1)
	}
	return f.rate()
}

func (f *follower) rate() float64 {
	return f.gain * max(relativeRate*f.size/math.Sqrt(1+float64(f.steps)/rateAge), leastRate)
}

// start takes in the RMS of the first weights.
func (f *follower) start(rms float64) {
	f.size, f.gain = min(max(rms, leastSize), mostSize), 1
	f.fromZero = rms < nearZero
	if f.fromZero {
		f.size, f.gain = zeroSize, firstGain
	}
}
