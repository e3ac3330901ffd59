package datasets

import "slices"

const (
	// spreadSample is about how many of a column's values show where most of them lie.
	spreadSample = 200
	// A value is far out at so many times the range of the middle nine tenths. For a normal distribution that is 100
	// deviations, and one such value in 600 rows shrinks the others fourfold when they are standardised.
	farOut = 30
)

// spread finds a value that is far from all the usual ones of its column, as a code for "unknown" or a slip is.
type spread struct {
	sample      []float64
	seen        int
	least, most placed
}

type placed struct {
	value float64
	line  int
}

// add takes a value of a column that has so many rows in all.
func (s *spread) add(v float64, line, rows int) {
	if s.seen == 0 || v < s.least.value {
		s.least = placed{v, line}
	}
	if s.seen == 0 || v > s.most.value {
		s.most = placed{v, line}
	}
	if len(s.sample)*rows <= s.seen*spreadSample {
		s.sample = append(s.sample, v)
	}
	s.seen++
}

// outlier returns the furthest value, and the range of the usual ones. ok is false unless it is far out.
func (s *spread) outlier() (far placed, low, high float64, ok bool) {
	if len(s.sample) < 20 {
		return far, 0, 0, false
	}
	slices.Sort(s.sample)
	low, high = s.sample[len(s.sample)/20], s.sample[len(s.sample)-1-len(s.sample)/20]
	far = s.most
	if low-s.least.value > s.most.value-high {
		far = s.least
	}
	// A column that mostly has one value, as a pixel near the edge does, has no usual range.
	varied := s.sample[len(s.sample)/4] < s.sample[3*len(s.sample)/4]
	return far, low, high, varied && max(far.value-high, low-far.value) > farOut*(high-low)
}
