package guided

import (
	"math"
	"testing"
)

func TestOnlyARunOfLostComparisonsShortensTheAverage(t *testing.T) {
	a := average{age: 800}
	for i := range 10 * lagBatches {
		if a.observe(i%lagBatches != 0, true) || a.age != 800 {
			t.Fatalf("comparison %d left %+v", i, a)
		}
	}
	if !a.observe(true, true) || a.age != 100 || a.dropped != 700 {
		t.Errorf("a target that moves left %+v", a)
	}
	if !a.observe(true, false) || a.age != 12.5 || a.dropped != 700 {
		t.Errorf("progress left %+v", a)
	}
}

func TestWithNoAverageTheRateFallsAsTheNumberOfSteps(t *testing.T) {
	const early, late = 1_000_000, 4_000_000
	rate := func(steps int, dropped float64) float64 {
		a := average{dropped: dropped}
		return highest(steps, a.kept(steps))
	}
	with, without := rate(late, 0)/rate(early, 0), rate(late, late)/rate(early, early)
	if !(math.Abs(with-0.5) < 0.001 && math.Abs(without-0.25) < 0.001) {
		t.Errorf("four times the steps leave %v of the rate with an average, and %v without", with, without)
	}
}

// slowAfter returns the slow momentum after many steps of one variable.
func slowAfter(step func(i int) float64) float64 {
	var a average
	lead := 0.0
	for i := range 900 {
		lead += step(i)
		weight := a.next(math.Abs(step(i)))
		a.observeLead(lead)
		lead *= 1 - weight
	}
	return a.slow
}

func TestSlowMomentumIsForStepsThatCancel(t *testing.T) {
	zigzag := slowAfter(func(i int) float64 { return float64(1-2*(i%2)) + 0.01 })
	straight := slowAfter(func(int) float64 { return 1 })
	if !(zigzag > 0.88 && straight == 0) {
		t.Errorf("it is %v across a valley, and %v on a straight path", zigzag, straight)
	}
}
