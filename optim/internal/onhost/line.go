// Package onhost solves the problems that are too small for a device: the best position on
// a line, and the trust-region step of a matrix in the host's memory.
package onhost

import "math"

// LineSearch searches the positions t, from 0, by comparisons alone.
type LineSearch struct {
	// Better reports whether position a is strictly better than b.
	Better func(a, b float64) (bool, error)
	// First is the position to try first. Least and Most bound |t|.
	First, Least, Most float64
	// BothWays also tries negative positions.
	BothWays bool
	// Refinements is the golden-section steps that follow the bracketing. Each costs
	// one comparison, and cuts the bracket to about 0.62 of its length.
	Refinements int
}

// Run returns the best position that it found, even with an error. That is 0 if
// none was better.
func (s LineSearch) Run() (best float64, err error) {
	outer := 0.0 // a position beyond best that is known to be no better
	for t := min(s.First, s.Most); ; outer, t = t, t/4 {
		if !(t >= s.Least && t > 0) {
			return 0, nil
		}
		if best, err = s.probe(t); err != nil {
			return 0, err
		} else if best != 0 {
			break
		}
	}
	inner := 0.0
	for outer = math.Copysign(outer, best); outer == 0; {
		next := math.Copysign(min(2*math.Abs(best), s.Most), best)
		if next == best {
			return best, nil
		}
		switch better, err := s.Better(next, best); {
		case err != nil:
			return best, err
		case better:
			inner, best = best, next
		default:
			outer = next
		}
	}
	return s.refine(inner, best, outer)
}

// probe returns t, -t or 0, whichever is first found to be better than 0.
func (s LineSearch) probe(t float64) (float64, error) {
	better, err := s.Better(t, 0)
	if err == nil && !better && s.BothWays {
		t = -t
		better, err = s.Better(t, 0)
	}
	if err != nil || !better {
		return 0, err
	}
	return t, nil
}

// refine narrows a bracket, in which best lies between a and b.
func (s LineSearch) refine(a, best, b float64) (float64, error) {
	for range s.Refinements {
		if math.Abs(a-best) > math.Abs(b-best) {
			a, b = b, a
		}
		t := best + (2-math.Phi)*(b-best)
		switch better, err := s.Better(t, best); {
		case err != nil:
			return best, err
		case better:
			a, best = best, t
		default:
			b = t
		}
	}
	return best, nil
}
