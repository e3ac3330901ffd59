package guided

import (
	"math"

	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

const (
	// A new point's weight in the average is recency/(age + recency), so the average is
	// mostly that of the last ninth of its age.
	recency = 9
	// An average that is found to lag keeps ageCut of its age. At full caution it keeps only
	// cautiousCut of that.
	ageCut, cautiousCut = 0.7, 0.1
	// longAge is the age from which a lagging average is compared at every step.
	longAge = 200
	// shortAge is the most that keepShort allows.
	shortAge = 100
	// The moves of an average younger than coastAge are mostly noise, so coast leaves them alone.
	coastAge = 100
)

// iterates is the two points of a run on mini-batches. The fast one takes long, noisy steps,
// and only the method sees it. The user's nodes hold its average, in which the noise cancels,
// so they are good whenever the run stops.
type iterates struct {
	p    *method.Problem
	fast kernels.Vec
	// mean is what the nodes were last given, and before what they held until then.
	mean, before kernels.Vec

	age float64 // in steps; it is cut when the average lags
	// excess is the cost at the average less that at the fast point, as last compared. lag is
	// its mean over a few comparisons, longLag that over many, and variance its noise.
	excess, lag, longLag, variance float64
	comparisons                    float64
	behind                         bool // the last comparison found a clear lag
}

func (it *iterates) Visit(v state.Visitor) {
	v.Vec("fast", it.p.Device, it.fast)
	v.Vec("mean", it.p.Device, it.mean)
	v.Vec("before", it.p.Device, it.before)
	v.Float("age", &it.age)
	v.Float("lag", &it.lag)
	v.Float("long_lag", &it.longLag)
	v.Float("excess", &it.excess)
	v.Float("variance", &it.variance)
	v.Float("comparisons", &it.comparisons)
	v.Bool("behind", &it.behind)
}

// reset begins a new run at x.
func (it *iterates) reset(x kernels.Vec) {
	it.restart(x)
	it.excess, it.longLag, it.variance, it.comparisons = 0, 0, 0, 0
}

// restart goes on from x alone.
func (it *iterates) restart(x kernels.Vec) {
	for _, v := range []kernels.Vec{it.fast, it.mean, it.before} {
		it.p.Device.Copy(v, x)
	}
	it.age, it.lag, it.behind = 0, 0, false
}

// edits returns the test of whether the nodes, which hold x, were changed by someone else. work must be
// left alone until it is called.
func (it *iterates) edits(x, work kernels.Vec) (edited func() bool) {
	d := it.p.Device
	d.Axpby(work, 1, x, -1, it.mean)
	it.p.ExpectNorms(work)
	return func() bool {
		change := d.Norm(work)
		return change != 0 && !(change <= it.p.StorageError()*d.Norm(it.mean))
	}
}

// compare takes in the costs of both points on one batch. The average is usually the
// better one. If it is not, it is holding on to points that progress, or a moving target,
// has left behind.
func (it *iterates) compare(atMean, atFast, caution, noise float64) {
	excess := atMean - atFast
	it.lag += 0.3 * (excess - it.lag)
	it.behind = min(it.lag, excess) > min(math.Sqrt(it.variance), noise)
	it.comparisons++
	weight := max(0.05, 1/it.comparisons)
	it.longLag += weight * (excess - it.longLag)
	it.variance += weight * ((excess-it.excess)*(excess-it.excess)/2 - it.variance)
	it.excess = excess
	if it.behind {
		it.age *= ageCut * (1 - (1-cautiousCut)*caution)
	}
}

// overdue reports whether a long average is lagging, and should be compared again at once.
func (it *iterates) overdue() bool { return it.behind && it.age > longAge }

// keepShort holds the average near the fast point, unless it is the better of the two.
func (it *iterates) keepShort() {
	if it.longLag > 0 {
		it.age = min(it.age, shortAge)
	}
}

// weight returns the next point's weight in the average.
func (it *iterates) weight() float64 { return recency / (it.age + recency) }

// coast moves the fast point by the given part of the average's coming move. That is a momentum
// with the average's long memory, which needs no vector of its own.
func (it *iterates) coast(part float64) {
	if it.age < coastAge || part == 0 {
		return
	}
	// The two factors must sum to exactly 1 in float32 too, or weights at rest would drift.
	ahead := float64(float32(1 + part*it.weight()))
	it.p.Device.Axpby(it.fast, ahead, it.fast, 1-ahead, it.mean)
}

// average takes the fast point into the average, and sets x to that. It returns the point's weight.
func (it *iterates) average(x kernels.Vec) (weight float64) {
	weight = it.weight()
	it.mean, it.before = it.before, it.mean
	it.p.Device.Axpby(it.mean, weight, it.fast, 1-weight, it.before)
	it.p.Device.Copy(x, it.mean)
	it.age++
	return weight
}
