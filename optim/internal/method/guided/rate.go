package guided

import (
	"math"

	"github.com/curvopt/curvopt/optim/internal/precondition"
)

const (
	// Polyak's part starts at 1, and falls as the root of the age from partAge on. It also
	// gains regretWeight times the loss's recent fall, as a part of the loss.
	partAge, regretWeight = 50, 3
	// It stays within these limits.
	leastPart, mostPart = 0.05, 6
	// overshoot is the limit on a step, in distances to the minimum along it.
	overshoot = 2
	// A rate starts at no more than relativeRate times the weights' RMS, which counts as at
	// least leastSize. That falls as the root of the age from sizeAge on, so that noise
	// cannot make the weights grow exponentially.
	relativeRate, leastSize, sizeAge = 0.1, 0.15, 100
	// A single layer cannot saturate, so its weights may move linearReach times as far. It
	// also has no features to learn, for which noise would be worth the price, so its Polyak's
	// part is smaller.
	linearReach, linearPart = 15, 0.4
	// Against a rival the average is kept short, so the age is at least rivalAge of the run,
	// up to mostRivalAge. A single layer then counts as of rivalSize.
	rivalAge, mostRivalAge, rivalSize = 0.2, 2000, 0.7
	// A batch's fullness is its fraction of fullRows rows. See smallBatchCut for leastFullness.
	// A single layer's Polyak's part goes as a power of it.
	fullRows, leastFullness, linearPartPower = 64, 0.15, -0.15
	// The rate rises over the first warmUp steps. That grows as the root of how far a batch
	// is short of warmRows, since early noise can leave a deep model on a plateau.
	warmUp, linearWarmUp, warmRows = 20, 4, 128
	// cautiousRate is the factor on the rate at full caution.
	cautiousRate = 0.15
	// Coasting is at most mostCoasting, which doubles the speed in a steady direction. It has
	// that value once the loss's recent fall is coastingFall of the loss.
	mostCoasting, coastingFall = 0.5, 0.6
)

// warmUp returns the factor on the first rates, which rest on few batches. length is the
// run's steps and rows a batch's, and either is 0 if it is not known.
func (p *pace) warmUp(length int, rows float64) float64 {
	if p.linear {
		return min(1, p.steps/linearWarmUp)
	}
	steps := float64(warmUp)
	if rows > 0 {
		steps *= math.Sqrt(max(1, warmRows/rows))
	}
	if length > 0 {
		steps = min(steps, float64(length)/10)
	}
	return min(1, p.steps/steps)
}

// decay returns the factor on the rate when a linear decay has the given part left. The average
// already does half of the work of a decay. For a single layer on a few rows it does most.
func (p *pace) decay(left, rows float64) float64 {
	if p.linear {
		return math.Pow(left, smallBatchCut(fullnessOf(rows))/2)
	}
	return math.Sqrt(left)
}

// rate returns the multiplier of a direction whose elements are about 1. size is the
// weights' RMS, age the steps for which noise has outweighed progress, and rows those of a
// batch, or 0 if they are not known.
func (p *pace) rate(size, age, rows float64) float64 {
	fullness := fullnessOf(rows)
	var byLoss, byCurvature float64 // reciprocals of rates
	if p.loss > 0 {
		byLoss = p.promise / (p.part(age, fullness) * p.loss)
	}
	if p.checks > 0 {
		byCurvature = math.Exp(-p.logReach) / overshoot
	}
	rate := min(p.limit(size, age, fullness), 1/math.Hypot(byLoss, byCurvature))
	return rate * math.Pow(cautiousRate, p.caution) * math.Pow(0.25, p.retreats)
}

// arrayFactor returns the factor on one array's steps. The rate follows the size of all the
// weights, but a large table of embeddings must not set the steps of a small layer.
func (p *pace) arrayFactor(size precondition.Size, rows float64) float64 {
	factor := min(1, max(size.Own, leastSize)/size.All)
	if size.Table && !p.linear {
		// The limit falls with the batch, but a table's row has about one example in any batch.
		factor /= smallBatchCut(fullnessOf(rows))
	}
	return factor
}

// smallBatchCut returns the factor on the limit. It goes as the root of the rows, as the noise
// of a step does, but levels off so that single rows still make progress.
func smallBatchCut(fullness float64) float64 {
	return math.Sqrt(leastFullness + (1-leastFullness)*fullness)
}

func fullnessOf(rows float64) float64 {
	if rows == 0 {
		return 1
	}
	return min(1, rows/fullRows)
}

// part returns Polyak's part: how much of the loss a step may promise to take away.
func (p *pace) part(age, fullness float64) float64 {
	part := max(leastPart, 1/math.Sqrt(1+age/partAge))
	if p.signed {
		part = 1 // such a loss has no floor at 0 to settle on
	}
	if p.past > p.recent {
		part = min(mostPart, part+regretWeight*(p.past-p.recent)/p.loss)
	}
	if p.linear {
		return part * linearPart * math.Pow(fullness, linearPartPower)
	}
	return part
}

// coasting returns the part of the average's move that the fast point repeats. That move is
// progress only while the loss falls. Near the loss's floor, on a few rows or against a rival,
// it is noise or a circle. A single layer is soon at its floor.
func (p *pace) coasting(rows float64) float64 {
	if p.linear || p.signed || fullnessOf(rows) < 1 || p.past <= p.recent {
		return 0
	}
	fall := min(1, (p.past-p.recent)/(coastingFall*p.loss))
	return mostCoasting * fall * (1 - max(p.caution, p.rivalry))
}

// limit returns the rate that the size of the weights allows.
func (p *pace) limit(size, age, fullness float64) float64 {
	size = max(size, leastSize)
	if p.linear {
		size = math.Pow(linearReach*size, 1-p.rivalry) * math.Pow(rivalSize, p.rivalry)
	}
	age = max(age, p.rivalry*min(rivalAge*p.steps, mostRivalAge))
	return relativeRate * size / math.Sqrt(1+age/sizeAge) * smallBatchCut(fullness)
}
