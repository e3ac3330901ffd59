package guided

import (
	"math/rand/v2"
	"testing"
)

// probeRuns gives many runs 100 probes each. It returns the mean part of the rate that the ratio leaves in their
// second halves, and the share of those probes at which the first point is taken for the better one.
func probeRuns(gain, predicted func(*rand.Rand) float64) (left, lost float64) {
	const runs, probes = 50, 100
	rng := rand.New(rand.NewPCG(3, 4))
	for range runs {
		var r trustRegion
		for probe := range probes {
			if probe > 0 {
				r.observeGain(gain(rng), predicted(rng))
			}
			r.observeProbe(highestRate, 0.01, 0.001)
			if step := probeEvery * probe; probe >= probes/2 {
				rate, _ := r.rate(step, highest(step, 1), true)
				left += rate / highest(step, 1) / (runs * probes / 2)
				if r.lost() {
					lost += 1.0 / (runs * probes / 2)
				}
			}
		}
	}
	return left, lost
}

func normal(mean, deviation float64) func(*rand.Rand) float64 {
	return func(rng *rand.Rand) float64 { return mean + deviation*rng.NormFloat64() }
}

// On batches of one row, both measures of the gain are as large as their noise, or far smaller.
func TestNoiseAloneNeitherCutsTheRateNorRestartsARun(t *testing.T) {
	if left, lost := probeRuns(normal(1, 1), normal(0, 1)); !(left > 0.7 && lost < 0.01) {
		t.Errorf("%v of the rate is left, and %v of the probes would restart", left, lost)
	}
}

// After 50 to 100 probes the cut is at most 7 to 10-fold.
func TestAGainThatIsTakenBackCutsTheRate(t *testing.T) {
	if left, _ := probeRuns(normal(1, 1), normal(1, 0.3)); !(left < 0.15) {
		t.Errorf("with steps that always seem to gain, %v of the rate is left", left)
	}
	if left, lost := probeRuns(normal(-1, 0.5), normal(0, 1)); !(left < 0.15 && lost < 0.1) {
		t.Errorf("with harm, %v of the rate is left, and %v of the probes would restart", left, lost)
	}
}

// A batch's own curvature can be far above that of other batches, and a low rate then earns the small gain that keeps it low.
func TestAGainThatIsLinearInTheStepsLetsThemGrow(t *testing.T) {
	rate := func(step int, predicted float64) float64 {
		r := trustRegion{slope: 1000, curvature: 1e5, gains: gains{gain: 0.05, predicted: predicted}}
		rate, _ := r.rate(step, highest(step, 1), true)
		return rate
	}
	if linear, curved, first := rate(1000, 0.05)/rate(1000, 0), rate(1000, 0.01)/rate(1000, 0), rate(1, 0.05)/rate(1, 0); !(linear > 2.5 && curved < 1.2 && first < 1.1) {
		t.Errorf("the rate grows %v-fold, %v-fold if the gain is mostly of second order, and %v-fold at the first step", linear, curved, first)
	}
}

// A step to the minimum of its own batch gains 10 here, as when a large layer can fit a few rows exactly.
func TestOnlyARunThatHasGainedCanLoseItsCost(t *testing.T) {
	lost := func(peak float64) bool {
		r := trustRegion{slope: 20, curvature: 20, gains: gains{gain: -peak, peak: peak}}
		return r.lost()
	}
	if lost(0.05) || !lost(5) {
		t.Errorf("lost is %v after a gain of 0.05, and %v after one of 5", lost(0.05), lost(5))
	}
}
