// Package follow turns one array's gradients into steps, with no sight of the cost.
package follow

import (
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/precondition"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
)

const (
	// momentum is how much of the whitened gradient's running mean survives a step, and
	// lead is the newest one's part in a direction.
	momentum, lead = 0.8, 0.3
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

// Follower is the state of one array.
type Follower struct {
	// The caller sets Point and Gradient before Steer, which sets Direction.
	Point, Gradient, Direction kernels.Vec

	space      kernels.Space
	pre        *precondition.Preconditioner
	momentum   kernels.Vec
	steps      int
	size, gain float64
	fromZero   bool
}

// New returns the state for an array of the given shape.
func New(space kernels.Space, shape []int) (*Follower, error) {
	pre, err := precondition.NewNoisy(space, [][]int{shape})
	if err != nil {
		return nil, err
	}
	f := &Follower{space: space, pre: pre}
	if err := space.Alloc(&f.Point, &f.Gradient, &f.Direction, &f.momentum); err != nil {
		pre.Close()
		return nil, err
	}
	space.Device.Fill(f.Point, 0)
	space.Device.Fill(f.momentum, 0)
	return f, nil
}

// Close frees the device memory.
func (f *Follower) Close() {
	f.pre.Close()
	f.space.Free(&f.Point, &f.Gradient, &f.Direction, &f.momentum)
}

// Visit saves or restores the state.
func (f *Follower) Visit(v state.Visitor) {
	f.pre.Visit(v.In("preconditioner"))
	v.Vec("point", f.space.Device, f.Point)
	v.Vec("momentum", f.space.Device, f.momentum)
	v.Int("steps", &f.steps)
	v.Float("size", &f.size)
	v.Float("gain", &f.gain)
	v.Bool("from_zero", &f.fromZero)
}

// Holds reports whether a value equals Point.
func (f *Follower) Holds(value kernels.Vec) bool {
	d := f.space.Device
	d.Copy(f.Direction, value)
	d.Axpby(f.Direction, 1, f.Direction, -1, f.Point)
	return d.Norm(f.Direction) == 0
}

// Add adds to Gradient a vector that may be on the host.
func (f *Follower) Add(gradient kernels.Vec) {
	d := f.space.Device
	d.Copy(f.Direction, gradient)
	d.Axpby(f.Gradient, 1, f.Direction, 1, f.Gradient)
}

// Steer sets Direction, which is uphill, and returns the rate at which to go against it.
func (f *Follower) Steer() float64 {
	d := f.space.Device
	if f.steps == 0 {
		f.start(d.Norm(f.Point) / math.Sqrt(float64(f.space.N)))
	}
	f.steps++
	white := f.pre.Apply(f.Gradient)
	if promise := d.Dot(white, f.Gradient); !numeric.Finite(promise) {
		f.pre.Reset() // squares that have overflowed would never recover
		d.Fill(white, 0)
	} else if f.fromZero && promise > 0 {
		agreement := d.Dot(f.momentum, f.Gradient) / promise
		f.gain = min(max(f.gain*math.Exp(min(max(agreement+usualRecoil, -1), 1)), leastGain), 1)
	}
	d.Axpby(f.momentum, 1-momentum, white, momentum, f.momentum)
	d.Axpby(f.Direction, lead, white, 1-lead, f.momentum)
	return f.gain * max(relativeRate*f.size/math.Sqrt(1+float64(f.steps)/rateAge), leastRate)
}

// start takes in the RMS of the first weights.
func (f *Follower) start(rms float64) {
	f.size, f.gain = min(max(rms, leastSize), mostSize), 1
	f.fromZero = rms < nearZero
	if f.fromZero {
		f.size, f.gain = zeroSize, firstGain
	}
}
