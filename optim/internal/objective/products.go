package objective

import (
	"cmp"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/internal/numeric"
)

const (
	// gradientStep is the usual step of a difference of gradients, as a part of the variables.
	gradientStep = 6e-6
	// A forward difference has an error in proportion to its step, so that step is shorter by this factor.
	forwardPart = 1.0 / 128
	// A step is too short if its energy is this many times below the usual, and may be too long if
	// it is as far above.
	energyRange = 1e4
	// mostTries bounds the steps that are tried for one product.
	mostTries = 8
)

// gradientDifferences is the Hessian's products, from a central difference of gradients, or a forward one for half the work.
//
// The step is relative to the variables that it moves, so that their units do not matter. That
// fails for variables near 0, so a step is also judged by its energy: the sum, over the variables,
// of each one's move times the change in its slope. That has the cost's unit, whatever theirs are.
type gradientDifferences struct {
	gradient func(g, x []float64)
	usual    float64 // step, unless the point has a large offset

	at, atGradient []float64
	cost           float64
	forward        bool
	// relative is the step, and energy that of moving all the variables by it, at a point whose cost was calibratedCost.
	// A forward difference cannot judge that step, and keeps the last one.
	relative, energy, calibratedCost float64
	calibrated                       bool

	x, ahead, behind, probe []float64
}

func newGradientDifferences(n int, gradient func(g, x []float64)) *gradientDifferences {
	d := &gradientDifferences{gradient: gradient, usual: gradientStep}
	for _, s := range []*[]float64{&d.at, &d.atGradient, &d.x, &d.ahead, &d.behind, &d.probe} {
		*s = make([]float64, n)
	}
	return d
}

// moveTo sets the point of the next products.
func (d *gradientDifferences) moveTo(x, gradient []float64, cost float64, forward bool) {
	copy(d.at, x)
	copy(d.atGradient, gradient)
	d.cost, d.forward = math.Abs(cost), forward && d.relative > 0
	d.calibrated = d.forward && d.cost > d.calibratedCost/math.Sqrt(energyRange)
}

// difference sets d.ahead and d.behind. bend is how far the gradient is from linear between them.
func (d *gradientDifferences) difference(v []float64, h float64) (energy, bend float64) {
	clear(d.ahead)
	clear(d.behind)
	if d.forward {
		d.gradient(d.ahead, floats.AddScaledTo(d.x, d.at, forwardPart*h, v))
		for i, g := range d.atGradient {
			d.ahead[i] = (d.ahead[i] - g) * 2 / forwardPart
			energy += math.Abs(h * v[i] * d.ahead[i])
		}
		return energy, 0
	}
	d.gradient(d.ahead, floats.AddScaledTo(d.x, d.at, h, v))
	d.gradient(d.behind, floats.AddScaledTo(d.x, d.at, -h, v))
	var odd, even float64
	for i, g := range d.atGradient {
		move := math.Abs(h * v[i])
		odd += move * math.Abs(d.ahead[i]-d.behind[i])
		even += move * math.Abs(d.ahead[i]-g+(d.behind[i]-g))
	}
	return odd + even, even / odd
}

// calibrate moves every variable by a part of itself, and makes that part small enough for the
// gradient to be nearly linear.
func (d *gradientDifferences) calibrate() {
	signs := rand.New(rand.NewPCG(1, 1))
	for i, x := range d.at {
		d.probe[i] = math.Copysign(x*(0.5+signs.Float64()), signs.NormFloat64())
	}
	if d.calibrated, d.calibratedCost = true, d.cost; !d.forward {
		d.relative = d.usual
	}
	energy, bend := d.difference(d.probe, d.relative)
	for d.relative > 1e-13 && (!numeric.Finite(energy) || bend > 1e-3 && energy > energyRange*d.usual*d.usual*d.cost) {
		d.relative /= 100
		energy, bend = d.difference(d.probe, d.relative)
	}
	d.energy = 0
	if numeric.Finite(energy) {
		d.energy = energy
	}
}

// product sets dst to the Hessian times v.
func (d *gradientDifferences) product(dst, v []float64) {
	norm := floats.Norm(v, 2)
	if norm == 0 {
		return
	}
	if !d.calibrated {
		d.calibrate()
	}
	size := 0.0
	for i, v := range v {
		size += math.Abs(d.at[i] * v / norm)
	}
	h := d.relative * cmp.Or(size, 1) / norm
	floor := d.usual * d.usual * d.cost
	least, most := max(d.energy/float64(len(v)), floor)/energyRange, max(d.energy, floor)*energyRange

	short, long := 0.0, math.Inf(1) // steps that were found too much so
	for try := 1; ; try++ {
		energy, bend := d.difference(v, h)
		next := h
		switch {
		case !numeric.Finite(energy):
			long, next = h, h/1e3
		case energy > most && bend > 0.01:
			long, next = h, h*min(0.1, max(1e-4, math.Sqrt(most/energyRange/energy)))
		case energy == 0 && least > 0:
			short, next = h, max(1e4*h, d.usual/norm)
		case energy < least:
			short, next = h, h*min(1e4, 10*math.Sqrt(least/energy))
		}
		if next >= long || next <= short {
			next = math.Sqrt(short) * math.Sqrt(long)
		}
		if h != long {
			floats.ScaleTo(dst, 0.5/h, floats.SubTo(dst, d.ahead, d.behind))
		}
		if h != long && h != short || try == mostTries || long < 10*short {
			break
		}
		h = next
	}
	if h == long && short == 0 { // there was no better step
		floats.ScaleTo(dst, 0.5/h, floats.SubTo(dst, d.ahead, d.behind))
	}
}
