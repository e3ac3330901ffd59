package gradients

import (
	"math"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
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

// parameter turns one array's gradients into steps, with no sight of the cost. Each is on its own, so steps
// may be given any of them in any order.
type parameter struct {
	owner G.ValueGrad  // that it last came with
	value gorgon.Array // of that owner
	shape []int
	array hvp.Array // as its first graph showed it

	method.Arena
	box                                  *method.Box
	pre                                  *precondition.Preconditioner
	point, gradient, direction, momentum kernels.Vec
	steps, lastStep                      int
	size, gain                           float64
	fromZero                             bool
}

// node returns nil for a framework's own type of parameter.
func (p *parameter) node() *G.Node {
	n, _ := p.owner.(*G.Node)
	return n
}

// visit comes after the preconditioner has been made.
func (p *parameter) visit(v state.Visitor) {
	p.pre.Visit(v.In("preconditioner"))
	v.Vec("point", p.Device, p.point)
	v.Vec("momentum", p.Device, p.momentum)
	v.Int("steps", &p.steps)
	v.Int("last_step", &p.lastStep)
	v.Float("size", &p.size)
	v.Float("gain", &p.gain)
	v.Bool("from_zero", &p.fromZero)
	v.Fail(p.Device.Err())
}

// add adds a multiple of v, which may be on the host, to x, and leaves the sum in dst.
func (p *parameter) add(dst, x kernels.Vec, times float64, v kernels.Vec) {
	p.Device.Copy(p.direction, v)
	p.Device.Axpby(dst, times, p.direction, 1, x)
}

// holds reports whether a value equals point.
func (p *parameter) holds(value kernels.Vec) bool {
	p.add(p.direction, p.point, -1, value)
	return p.Device.Norm(p.direction) == 0
}

// steer sets direction, which is uphill, from point and gradient. It returns the rate at which to go against it.
func (p *parameter) steer() float64 {
	d := p.Device
	if p.steps == 0 {
		rms := d.Norm(p.point) / math.Sqrt(float64(p.N))
		p.size, p.gain, p.fromZero = min(max(rms, leastSize), mostSize), 1, rms < nearZero
		if p.fromZero {
			p.size, p.gain = zeroSize, firstGain
		}
	}
	p.steps++
	rate := max(relativeRate*p.size/math.Sqrt(1+float64(p.steps)/rateAge), leastRate)
	recoil := d.Dot(p.momentum, p.gradient)
	p.pre.Prepare(p.direction)
	p.pre.Weigh(p.point, p.direction)
	d.Copy(p.direction, p.gradient)
	p.pre.Steer(p.direction, d.Norm(p.gradient), p.momentum, 1, p.gain*rate, []float64{1})
	if promise := d.Dot(p.momentum, p.gradient) - precondition.Momentum*recoil; !numeric.Finite(promise) {
		p.pre.Reset() // squares that have overflowed would never recover
		d.Fill(p.direction, 0)
		d.Fill(p.momentum, 0)
	} else if p.fromZero && promise > 0 {
		agreement := (1 - precondition.Momentum) * recoil / promise
		p.gain = min(max(p.gain*math.Exp(min(max(agreement+usualRecoil, -1), 1)), leastGain), 1)
	}
	return p.gain * rate
}
