package datasets

import (
	"math"
	"time"
)

const daysInWeek, daysInYear = 7, 365.2425

// calendar sees which cycles the training rows' dates go through.
type calendar struct {
	first, least, most float64
	seen               bool
	// These are set once a date differs from the first in that respect.
	hours, weekdays, monthDays, months bool
}

func (c *calendar) add(days float64) {
	if !c.seen {
		c.first, c.least, c.most, c.seen = days, days, days, true
	}
	c.least, c.most = min(c.least, days), max(c.most, days)
	a, b := time.Unix(int64(math.Round(86400*c.first)), 0).UTC(), time.Unix(int64(math.Round(86400*days)), 0).UTC()
	c.hours = c.hours || a.Hour() != b.Hour()
	c.weekdays = c.weekdays || a.Weekday() != b.Weekday()
	c.monthDays = c.monthDays || min(a.Day(), 28) != min(b.Day(), 28) // a month's last day is one day
	c.months = c.months || a.Month() != b.Month()
}

// cycles returns a sine and a cosine for the first harmonics of each cycle that the dates cover. Those of
// a week can give each weekday its own value. Monthly dates fall on weekdays only by chance.
func (c *calendar) cycles(feature Column) (features []Column) {
	for _, cycle := range []struct {
		period    float64
		harmonics int
		varies    bool
	}{{1, 2, c.hours}, {daysInWeek, 3, c.weekdays && c.monthDays}, {daysInYear, 2, c.months}} {
		for k := 1; k <= cycle.harmonics && cycle.varies && c.most-c.least >= 0.8*cycle.period; k++ {
			for _, feature.Phase = range []float64{0, 0.25} {
				feature.Period = cycle.period / float64(k)
				features = append(features, feature)
			}
		}
	}
	return features
}

// cycle is rounded, so that every machine gives the same checksum.
func (c Column) cycle(days float64) float64 {
	if c.Period > 1 {
		days = math.Floor(days)
	}
	return math.Round(1e6*math.Cos(2*math.Pi*(math.Mod(days, c.Period)/c.Period-c.Phase)))/1e6 + 0
}
