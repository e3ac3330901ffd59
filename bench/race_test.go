package bench

import (
	"flag"
	"slices"
	"testing"
	"time"
)

var rounds = flag.Int("rounds", 15, "the rounds of a race, in which each contestant runs for a turn")

const turn = 100 * time.Millisecond

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// contestant is one of the things that a benchmark times side by side.
type contestant struct {
	name string
	// takeTurn warms up with one run, and returns the milliseconds of the others.
	takeTurn func() []float64
}

func local(name string, run func()) contestant {
	return contestant{name, func() (times []float64) {
		run()
		for begin := time.Now(); time.Since(begin) < turn; {
			start := time.Now()
			run()
			times = append(times, time.Since(start).Seconds()*1e3)
		}
		return times
	}}
}

// race times the contestants in turns, so that all meet the same conditions, and
// reports and returns their median milliseconds.
func race(b *testing.B, contestants ...contestant) map[string]float64 {
	times := map[string][]float64{}
	for b.Loop() {
		for range *rounds {
			for _, c := range contestants {
				times[c.name] = append(times[c.name], c.takeTurn()...)
			}
		}
	}
	medians := map[string]float64{}
	for name, all := range times {
		medians[name] = median(all)
		b.ReportMetric(medians[name], name+"-ms")
	}
	b.ReportMetric(0, "ns/op")
	return medians
}
