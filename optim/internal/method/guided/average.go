package guided

import (
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/state"
)

const (
	// A new iterate's weight is recency/(age + recency), so the average is mostly that of the last twelfth of its age.
	recency = 12
	// A comparison has this weight in the running lag. The mean lags if that is over clearLag of its RMS.
	lagWeight = 0.3
	clearLag  = 0.6
	// It must also be this part of what the run has gained. Where batches overlap, the iterate is always a little ahead.
	leastLag = 0.2
)

// average is the weights of the iterates' running mean. The iterate takes long, noisy steps, and only the
// method sees it. The user's nodes hold the mean, in which the noise cancels, so they are good whenever the run stops.
type average struct {
	age float64 // in steps; it is halved when the mean lags
	// These are running means of the cost at the mean less that at the iterate, and of the square of that.
	lag, square float64
	inDoubt     bool // so the next step compares them again
}

func (a *average) visit(v state.Visitor) {
	v.Float("age", &a.age)
	if !v.Predates(5) {
		v.Float("lag", &a.lag)
		v.Float("square", &a.square)
		v.Bool("in_doubt", &a.inDoubt)
	}
}

// next returns the weight of one more iterate.
func (a *average) next() float64 {
	a.age++
	return recency / (a.age - 1 + recency)
}

// compare takes in a batch's cost at the mean, less that at the iterate. The mean is usually the better one. If it is
// clearly worse, it is holding on to points that progress, or a moving target, has left behind.
func (a *average) compare(excess, gain float64) (lags bool) {
	if !numeric.Finite(excess * excess) {
		return false
	}
	a.lag += lagWeight * (excess - a.lag)
	a.square += lagWeight * (excess*excess - a.square)
	if lags = min(a.lag, excess) > max(clearLag*math.Sqrt(a.square), leastLag*math.Abs(gain)); lags {
		a.age, a.lag, a.square = a.age/2, 0, 0
	}
	a.inDoubt = excess > leastLag*math.Abs(gain) && a.lag >= math.Sqrt(a.square)/2
	return lags
}
