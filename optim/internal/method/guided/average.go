package guided

import "github.com/curvopt/curvopt/internal/state"

const (
	// A new iterate's weight is recency/(age + recency), so the average is mostly that of the last twelfth of its age.
	recency = 12
	// The average lags once it has been worse than the iterate on so many batches in a row. Each of those from then on
	// divides its age by ageCut.
	lagBatches, ageCut = 6, 8
	// Slow momentum ends where the square of the iterate's lead is this many times the walk. Gradients of pure noise give about 6.
	freeLead = 8
)

// average is the weights of the iterates' running mean. The iterate takes long, noisy steps, and only the
// method sees it. The user's nodes hold the mean, in which the noise cancels, so they are good whenever the run stops.
type average struct {
	// age is the steps that it covers, and dropped those that it has given up to a moving target.
	age, dropped float64
	worse        int // comparisons in a row; the next step makes another unless it is 0
	// walk sums the squares of the steps, as far as the mean has not taken them in. slow is the slow momentum.
	walk, slow float64
}

func (a *average) visit(v state.Visitor) {
	v.Float("age", &a.age)
	if !v.Predates(7) {
		v.Float("dropped", &a.dropped)
		v.Int("worse", &a.worse)
	}
	if !v.Predates(8) {
		v.Float("walk", &a.walk)
		v.Float("slow", &a.slow)
	}
}

// kept returns the part of a run that has not been dropped. Only that part of the momentum counts, since
// it is an average too, and lags a moving target as this one does.
func (a *average) kept(steps int) float64 { return 1 - a.dropped/float64(steps+fadingSteps) }

// next returns the weight of one more iterate, whose step had the given length.
func (a *average) next(length float64) float64 {
	a.age++
	weight := recency / (a.age - 1 + recency)
	a.walk = (1 - weight) * (1 - weight) * (a.walk + length*length)
	return weight
}

// observeLead takes in the iterate's distance from the mean, which is a sum of its recent steps. If that is less than a random
// walk would give, the steps cancel each other across a valley, and slow momentum speeds up what they have in common.
func (a *average) observeLead(lead float64) {
	if a.slow = 0; a.walk > 0 {
		a.slow = max(0, 1-max(fadingSteps/a.age, lead*lead/(freeLead*a.walk)))
	}
}

// observe takes in whether the mean was worse than the iterate on a batch. It is usually the better one. If it
// keeps being worse, it is holding on to points that have been left behind, by progress or else by a target that moves.
func (a *average) observe(worse, moves bool) (lags bool) {
	a.worse++
	if !worse {
		a.worse = 0
	}
	if a.worse < lagBatches {
		return false
	}
	if moves {
		a.dropped += a.age - a.age/ageCut
	}
	a.age /= ageCut
	return true
}
