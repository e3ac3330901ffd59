package guided

import (
	"math"

	"github.com/curvopt/curvopt/internal/state"
)

const (
	// A loss has had a setback if it is so many of a batch's deviations above its best.
	setback = 1.5
	// alarm is how much caution a step with a setback adds, and calming how much a quiet one
	// takes away.
	alarm, calming = 0.1, 0.002
	// freshWeight is the least weight of a batch in the running loss and promise.
	freshWeight = 0.02
)

// pace chooses the rate of a preconditioned step on a noisy cost, from running figures.
//
// No one rule serves every model, so the rate obeys three, which fail in different places:
//
//   - Polyak's: the decrease that a step promises on its own batch is a set part of the
//     loss. Most of that promise is noise, and the noise keeps the loss above its floor by
//     about as much. So the part falls as the loss stops improving.
//   - Curvature's: a step does not go far past the minimum along its direction. This holds
//     the rate where the loss has a large constant in it.
//   - The weights': a step is small beside them. Neither slope nor curvature gives any
//     warning of units that are about to saturate.
type pace struct {
	// linear is set for a model with a single layer.
	linear bool

	steps, checks float64
	signed        bool    // the loss has been negative
	loss, promise float64 // running means of |f| and gᵀPg
	// These are means of the loss over the whole run, its last ninth and ten steps.
	past, recent, latest float64
	best                 float64
	previous, variance   float64 // of the loss, from one batch to the next
	logReach             float64 // of the rate at the minimum along a direction
	// These fade. caution follows a setback or a rival, and rivalry a rival alone.
	caution, rivalry, retreats float64
}

// visit saves or restores the figures.
func (p *pace) visit(v state.Visitor) {
	for name, x := range map[string]*float64{
		"steps": &p.steps, "checks": &p.checks, "loss": &p.loss, "promise": &p.promise,
		"past": &p.past, "recent": &p.recent, "latest": &p.latest, "best": &p.best,
		"previous": &p.previous, "variance": &p.variance, "log_reach": &p.logReach,
		"caution": &p.caution, "rivalry": &p.rivalry, "retreats": &p.retreats,
	} {
		v.Float(name, x)
	}
	v.Bool("signed", &p.signed)
}

func mix(mean *float64, fresh, weight float64) { *mean += weight * (fresh - *mean) }

// observe takes in a batch's loss, and the product of its gradient with the preconditioned
// one. share is its weight, which is 1 unless it is shorter than the others.
func (p *pace) observe(loss, promise, share float64) {
	if p.steps == 0 {
		share, p.previous = 1, loss
	}
	p.steps += share
	p.signed = p.signed || loss < 0
	// last returns the weight for a mean over the last 1/k of the run.
	last := func(k float64) float64 { return share * k / (p.steps + k - 1) }
	usual := max(share*freshWeight, last(4))
	mix(&p.loss, math.Abs(loss), usual)
	mix(&p.promise, promise, usual)
	mix(&p.past, loss, last(1))
	mix(&p.recent, loss, last(9))
	mix(&p.latest, loss, max(share*0.1, last(1)))
	if share > 0.5 {
		mix(&p.variance, (loss-p.previous)*(loss-p.previous)/2, max(0.02, 1/max(1, p.steps-1)))
		p.previous = loss
	}
	p.watchForSetback()
	p.retreats *= 0.98
	p.rivalry = max(0, p.rivalry-calming)
}

// watchForSetback grows cautious while the loss is clearly above its best. Either the steps
// are too long, or the cost is pushing back, as an opponent's does.
func (p *pace) watchForSetback() {
	level := max(p.recent, p.latest)
	// The best is slowly forgotten, since the data may have become harder for good.
	p.best = min(level, p.best+0.001*(level-p.best))
	if p.steps <= 3 {
		p.best = p.latest
	}
	if p.latest-p.best > setback*math.Sqrt(p.variance) {
		p.caution = min(1, p.caution+alarm)
	} else {
		p.caution = p.calmed()
	}
}

// calmed returns the caution after a quiet step.
func (p *pace) calmed() float64 { return max(0, p.caution-calming) }

// observeCurvature takes in the slope and the curvature along a step's direction. One batch
// can put either out by orders of magnitude, so their ratio's mean is geometric.
func (p *pace) observeCurvature(slope, curvature float64) {
	logReach := math.Log(math.Abs(slope / curvature))
	if math.IsNaN(logReach) || math.IsInf(logReach, 0) {
		return
	}
	p.checks++
	mix(&p.logReach, logReach, max(0.1, 3/(p.checks+2)))
}

// beware reports that the cost moves because something else is being trained.
func (p *pace) beware() { p.caution, p.rivalry = 1, 1 }

// noise returns the deviation of a batch's loss.
func (p *pace) noise() float64 { return math.Sqrt(p.variance) }

// retreat reports that a step left the cost's domain. It quarters the rate for a while.
func (p *pace) retreat() { p.retreats++ }
