package guided

import (
	"math"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// docs/guided.md has the ranges over which these were tried.
const (
	// The rate rises to highestRate over the first warmUp steps.
	highestRate = 0.14
	warmUp      = 20
	// It falls as the root of the clock's steps, from about this many on.
	fadingSteps = 100
	// It lies between these parts of the way to the minimum of the batch's own cost.
	leastPart = 0.05
	mostPart  = 0.8
	// Between them, a step's second-order term may be this multiple of what the run has gained.
	budget = 2
	// A gain counts as far as it exceeds so many of its standard errors.
	significance = 2
	// A second-order term that is negative may be this part of the first-order one.
	mostConcavity = 0.1
	// The limit that follows from that is relaxed by this factor at each probe that cannot see it.
	relaxation = 1.2
	// A cost that has fallen by under borneOut of the gain cuts the rate in proportion, but to no less than leastTrust.
	borneOut   = 0.5
	leastTrust = 0.1
	// A batch has this weight in the running cost.
	costWeight = 0.1
	// A probe has this weight in the running slope and curvature.
	probeWeight = 0.15
	// The rate exceeds that of the last probe by no more than this factor.
	mostRise = 4
)

// trustRegion chooses the rate on a cost that changes.
type trustRegion struct {
	// These are running means along the direction, on the batch that made it.
	slope, curvature float64
	probes           float64
	probed, ceiling  float64 // rates
	// sum adds up what steps gained on the batches after them, since it was last negative.
	sum, squares, gain float64
	clock              float64 // counts steps, but is halved with the average's age
	// These are the running cost, its highest in the warm-up, its lowest since, the last batch's, and the variance between batches.
	batches, cost, start, lowest, last, variance float64
}

func (r *trustRegion) visit(v state.Visitor) {
	if v.Predates(5) {
		// Those formats have running means of the loss, which give a gain to go on from.
		var past, recent float64
		v.In("pace").Float("past", &past)
		v.In("pace").Float("recent", &recent)
		v.Float("age", &r.clock)
		r.gain = max(0, past-recent)
		r.batches, r.start, r.lowest, r.cost, r.last = warmUp, past, recent, recent, recent
		return
	}
	for name, x := range map[string]*float64{
		"slope": &r.slope, "curvature": &r.curvature, "probes": &r.probes, "probed": &r.probed, "ceiling": &r.ceiling,
		"sum": &r.sum, "squares": &r.squares, "gain": &r.gain, "clock": &r.clock,
		"batches": &r.batches, "cost": &r.cost, "start": &r.start, "lowest": &r.lowest, "last": &r.last, "variance": &r.variance,
	} {
		v.In("rate").Float(name, x)
	}
}

// rate returns that of a step, counted from 1, and the bound that set it.
func (r *trustRegion) rate(step int) (rate float64, limit method.Limit) {
	rate, limit = highestRate*min(1, float64(step)/warmUp), method.ScaleLimit
	lower := func(to float64, by method.Limit) {
		if to < rate {
			rate, limit = to, by
		}
	}
	if r.curvature > 0 {
		toMinimum := r.slope / r.curvature
		lower(mostPart*toMinimum, method.CurvatureLimit)
		lower(max(leastPart*toMinimum, math.Sqrt(2*budget*r.gain/r.curvature)), method.GainLimit)
	}
	rate /= math.Sqrt(1 + r.clock/fadingSteps)
	lower(rate*max(leastTrust, r.trust()), method.RatioLimit)
	if r.probes > 0 {
		lower(mostRise*r.probed, method.CurvatureLimit)
		lower(r.ceiling, method.LinearityLimit)
	}
	return rate, limit
}

// trust is under 1 if the cost has not borne out the gain. That was then taken back by something else: an
// opponent, or the new rows among batches that overlap. Long steps would only chase those.
func (r *trustRegion) trust() float64 {
	if r.gain == 0 || r.batches <= warmUp {
		return 1
	}
	return (r.start - r.lowest + significance*math.Sqrt(r.variance)) / (borneOut * r.gain)
}

// observeGain takes in what the last step gained on a batch that it had not seen, to first order. With nothing
// to learn that has a mean of 0 or less, so the sum stays within a few standard errors.
func (r *trustRegion) observeGain(gained float64) {
	if r.sum, r.squares = r.sum+gained, r.squares+gained*gained; !(r.sum > 0 && r.squares <= math.MaxFloat64) {
		r.sum, r.squares = 0, 0
	}
	r.gain = max(r.gain, r.sum-significance*math.Sqrt(r.squares))
	r.clock++
}

// observeCost takes in a batch's.
func (r *trustRegion) observeCost(cost float64) {
	r.batches++
	if r.batches > 1 {
		r.variance += max(costWeight, 1/(r.batches-1)) * ((cost-r.last)*(cost-r.last)/2 - r.variance)
	}
	r.cost, r.last = r.cost+max(costWeight, 1/r.batches)*(cost-r.cost), cost
	if r.batches == 1 || r.batches <= warmUp && r.cost > r.start {
		r.start, r.lowest = r.cost, r.cost
	}
	r.lowest = min(r.lowest, r.cost)
}

// observeProbe takes in a step's terms of first and second order, on its own batch.
//
// A loss is convex in a model's outputs, so a negative second term shows that those are not linear in the step.
// That limit must be kept in mind, since the loss's own curvature hides it as the outputs grow.
func (r *trustRegion) observeProbe(rate, first, second float64) {
	r.probes++
	if r.probes == 1 {
		r.ceiling = highestRate
	}
	weight := max(probeWeight, 1/r.probes)
	r.slope += weight * (math.Abs(first)/rate - r.slope)
	r.curvature += weight * (2*math.Abs(second)/(rate*rate) - r.curvature)
	ceiling := relaxation * r.ceiling
	if slope := max(first/rate, r.slope); second < 0 && slope > 0 {
		ceiling = min(2*r.ceiling, mostConcavity*slope*rate*rate/-second)
	}
	r.probed, r.ceiling = rate, min(ceiling, 1)
}

// retreat reports that a step at the given rate left the cost's domain.
func (r *trustRegion) retreat(rate float64) {
	if rate > 0 {
		r.ceiling = rate / mostRise
	}
}
