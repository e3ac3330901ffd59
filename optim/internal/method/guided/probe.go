package guided

import (
	"cmp"
	"math"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// Probes are half of the run so far apart, and at most probeEvery steps.
const probeEvery = 32

// measureGain sets this batch's cost at the first point against loss, which is the iterate's. The last step's gain
// on it stands for those of all the steps since the last probe.
func (m *stochastic) measureGain(g kernels.Vec, loss float64) error {
	if m.steps == 1 {
		return nil
	}
	predicted := m.rates * m.dot(g, m.momentum, 1)
	m.rates = 0
	atOrigin, err := m.p.TryAt(m.origin)
	m.region.observeGain(atOrigin-loss, predicted)
	return err
}

// probe measures the cost along the direction. loss is the iterate's.
func (m *stochastic) probe(direction kernels.Vec, loss float64) error {
	const tries, shrinkage = 8, 8
	rate, _ := m.rate()
	for try := 0; try < tries; try, rate = try+1, rate/shrinkage {
		first, second, err := m.expand(direction, rate, loss)
		if err != nil {
			return err
		}
		// Nothing has vouched for the first probe's rate, so that must be seen to lie well short of the minimum.
		if second == 0 || math.Abs(second) < first/4 || m.region.probes > 0 && !math.IsNaN(second) {
			m.region.observeProbe(rate, first, second)
			return nil
		}
	}
	m.region.observeProbe(rate, 0, 0)
	return nil
}

// expand returns the first-order gain of a step and its second-order term, from the costs a step ahead and a step
// behind. Unlike a product with the Gauss-Newton matrix, that needs no memory, and sees the kinks of any loss.
func (m *stochastic) expand(direction kernels.Vec, rate, loss float64) (first, second float64, err error) {
	move := func(by float64) {
		m.each(func(i int, group method.Group, part func(kernels.Vec) kernels.Vec) {
			method.Move(m.p.Device, part(m.iterate), 1, part(m.iterate), by*group.Factor*m.scales[i], part(direction))
		})
	}
	move(-rate)
	ahead, err := m.p.TryAt(m.iterate)
	move(2 * rate)
	behind, other := m.p.TryAt(m.iterate)
	move(-rate)
	if second = (ahead+behind)/2 - loss; math.Abs(second) <= m.p.Roundoff(loss) {
		second = 0
	}
	return (behind - ahead) / 2, second, cmp.Or(err, other)
}

// compare reports whether the average lags, and may set x to it. loss is that of the iterate which it last took in. The
// average may be behind that by what the run gains in its delay. During the warm-up it is usually no more than that.
func (m *stochastic) compare(x kernels.Vec, loss float64, due bool) (lags bool, err error) {
	due = due && (m.steps > warmUp || m.region.fallsShort())
	if m.average.age < 2 || !due && m.average.worse == 0 {
		return false, nil
	}
	m.p.Rewind(x)
	atMean, err := m.p.TryAt(x)
	allowed := m.region.progress(m.steps)*m.average.age/recency + m.p.Roundoff(loss)
	return m.average.observe(atMean-loss > allowed, m.region.fallsShort()), err
}
