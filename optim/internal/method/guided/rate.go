package guided

import (
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// docs/guided.md has the range and the ablation of each.
const (
	// The rate rises to highestRate over warmUp steps, and falls as the root of the steps from about fadingSteps on, where slow momentum begins.
	highestRate = 0.1
	warmUp      = 20
	fadingSteps = 100
	// A step goes between leastPart of the way to the minimum of the batch's own cost, and all of it.
	leastPart = 0.05
	// Between those, its second-order term may be what the run has gained in so many steps, on average. The
	// run counts as fadingSteps longer than it is, since its first gains are the easiest.
	budget = 12
	// That budget grows up to so many times while the gain is as linear in the steps as if they had no such term.
	linearBudget = 16
	// The predicted gain counts as noise if a larger share than this of its recent terms were negative.
	mostNegative = 0.1
	// A second-order term that is negative may be this part of the first-order one.
	mostConcavity = 0.1
	// A probe has the second weight in the running gain and its prediction, and the first in the other running means.
	probeWeight = 0.15
	gainWeight  = 0.5
	// The rate exceeds that of the last probe by no more than this factor.
	mostRise = 4
	// The limit that a negative term sets is relaxed by this factor at each probe that cannot see one.
	relaxation = 1.2
	// The cost counts as another once the gain is below 0 by this part of the highest that it has been.
	lostPart = 0.25
)

// trustRegion chooses the rate on a cost that changes.
type trustRegion struct {
	// These are running means along the direction, on the batch that made it.
	slope, curvature float64
	probes           float64
	probed, ceiling  float64 // rates
	gains
}

// gains is what the run has gained since its origin.
type gains struct {
	// gain is the running mean of a batch's cost at the run's first point, less that at the iterate. sum adds up what
	// steps gained on the batches after them, to first order, since it was last negative. predicted is its running mean.
	gain, sum, predicted float64
	// On a few rows those are mostly noise. slowGain is a longer mean than gain, and negative is the share of sum's terms
	// that have lately been so.
	slowGain, negative float64
	peak               float64 // the highest gain
}

func (r *trustRegion) visit(v state.Visitor) {
	if v.Predates(5) {
		return
	}
	v = v.In("rate")
	v.Float("slope", &r.slope)
	v.Float("curvature", &r.curvature)
	v.Float("probes", &r.probes)
	v.Float("probed", &r.probed)
	v.Float("ceiling", &r.ceiling)
	v.Float("gain", &r.gain)
	if !v.Predates(6) {
		v.Float("sum", &r.sum)
		v.Float("predicted", &r.predicted)
		v.Float("slow_gain", &r.slowGain)
		v.Float("negative", &r.negative)
	}
	if !v.Predates(8) {
		v.Float("peak", &r.peak)
	}
}

func fading(step int) float64 { return 1 / math.Sqrt(1+float64(step)/fadingSteps) }

// highest returns the rate that only the arrays' scales limit. Noise that an average cancels allows a rate that falls as
// the root of the steps. Without one it must fall as their number, so it is lower unless the average has kept them all.
func highest(step int, kept float64) float64 {
	return highestRate * min(1, float64(step)/warmUp) * fading(step) * math.Sqrt(kept)
}

// rate returns that of a step, counted from 1, and the bound that set it. The scales are there to keep hidden
// layers from saturating. Unless it is bounded by them, a step may always go the least part of the way.
func (r *trustRegion) rate(step int, highest float64, bounded bool) (rate float64, limit method.Limit) {
	rate, limit = highest, method.ScaleLimit
	lower := func(to float64, by method.Limit) {
		if to < rate {
			rate, limit = to, by
		}
	}
	if r.curvature > 0 {
		toMinimum, perStep := r.slope/r.curvature, r.spendable(step, bounded)/(float64(step)+fadingSteps)
		least := leastPart * toMinimum * fading(step)
		if !bounded && least > rate {
			rate, limit = least, method.CurvatureLimit
		}
		lower(toMinimum, method.CurvatureLimit)
		lower(max(least, math.Sqrt(2*budget*perStep/r.curvature)), method.GainLimit)
	}
	// On a convex cost and independent batches, the gain is expected to be at least its prediction. If it is not,
	// something takes it back: an opponent, or the new rows among batches that overlap. Long steps would only chase
	// those. The evidence for that grows as the root of the probes, and so may the cut.
	switch gain, least := max(r.gain, r.slowGain), 1/math.Sqrt(r.probes); {
	case gain < 0:
		lower(rate*least, method.RatioLimit)
	case r.fallsShort() && r.clear():
		lower(rate*max(least, gain/r.predicted), method.RatioLimit)
	}
	if r.probes > 0 {
		lower(mostRise*r.probed, method.CurvatureLimit)
		lower(r.ceiling, method.LinearityLimit)
	}
	return rate, limit
}

// clear reports whether the prediction is more than noise.
func (r *trustRegion) clear() bool { return r.negative <= mostNegative }

// fallsShort reports whether the run has gained less than its steps predicted.
func (r *trustRegion) fallsShort() bool { return max(r.gain, r.slowGain) < r.predicted }

// progress returns what the run has gained in a step, on average. It is 0 if something is taking the gain back.
func (r *trustRegion) progress(step int) float64 {
	if r.fallsShort() {
		return 0
	}
	return math.Abs(r.gain) / float64(step)
}

// spendable returns the gain that the budget is a part of. The prediction comes from slopes at the ends of steps, so the gain
// exceeds it by their second-order terms on batches that they had not seen. Those can be far less than on their own.
func (r *trustRegion) spendable(step int, bounded bool) float64 {
	if !r.clear() && !bounded { // only hidden layers make the plateaus that a noisy prediction helps to leave
		return max(0, r.gain)
	}
	gain := max(r.gain, r.predicted)
	if !(r.clear() && 0 < r.predicted && r.predicted <= 2*r.gain) { // they may be noise
		return gain
	}
	linear := min(1, float64(step)/warmUp) * r.predicted / gain
	return gain / (1 - (1-1.0/linearBudget)*linear)
}

// room returns the factor by which the gain, the ratio and the linearity hold the rate down. The curvature does not count:
// longer steps of one layer would only add to it.
func (r *trustRegion) room(step int, highest float64) float64 {
	rate, _ := r.rate(step, highest, true)
	if r.curvature > 0 {
		return min(highest, r.slope/r.curvature) / rate
	}
	return highest / rate
}

// observeGain takes in a batch's two measures of what the run has gained.
func (r *trustRegion) observeGain(gain, predicted float64) {
	if numeric.Finite(gain + predicted) {
		weight := max(gainWeight, 2/(r.probes+1))
		r.sum = max(0, r.sum+predicted)
		r.gain += weight * (gain - r.gain)
		r.predicted += weight * (r.sum - r.predicted)
		r.peak = max(r.peak, r.gain)
		r.slowGain += probeWeight * (gain - r.slowGain)
		if r.negative *= 1 - probeWeight; predicted < 0 {
			r.negative += probeWeight
		}
	}
}

// lost reports whether the first point has become the better one, by more than a few bad rows or a game's swings would make it seem.
// A run that never gained as much as its shortest step does on its own batch has only done harm, and a fresh start would do that again.
func (r *trustRegion) lost() bool {
	return r.gain < -lostPart*r.peak && r.peak*r.curvature >= leastPart*r.slope*r.slope
}

// observeProbe takes in a step's terms of first and second order, on its own batch.
//
// A loss is convex in a model's outputs, so a negative second term shows that those are not linear in the step.
// That limit must be kept in mind, since the loss's own curvature hides it as the outputs grow.
func (r *trustRegion) observeProbe(rate, first, second float64) {
	r.probes++
	if r.probes == 1 {
		r.ceiling = math.Inf(1)
	}
	weight := max(probeWeight, 1/r.probes)
	r.slope += weight * (math.Abs(first)/rate - r.slope)
	r.curvature += weight * (2*math.Abs(second)/(rate*rate) - r.curvature)
	ceiling := relaxation * r.ceiling
	if slope := max(first/rate, r.slope); second < 0 && slope > 0 {
		ceiling = min(2*r.ceiling, mostConcavity*slope*rate*rate/-second)
	}
	r.probed, r.ceiling = rate, ceiling
}

// retreat reports that a step at the given rate left the cost's domain.
func (r *trustRegion) retreat(rate float64) {
	if rate > 0 {
		r.ceiling = rate / mostRise
	}
}
