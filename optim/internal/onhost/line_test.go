package onhost

import (
	"math"
	"testing"
)

func TestFindsAMinimumAtAnyScale(t *testing.T) {
	for _, want := range []float64{1e-7, -0.3, 1, 5e6, -5e6} {
		s := LineSearch{First: 1, Least: 1e-9, Most: 1e9, BothWays: true, Refinements: 30}
		s.Better = func(a, b float64) (bool, error) { return math.Abs(a-want) < math.Abs(b-want), nil }
		if got, _ := s.Run(); !(math.Abs(got/want-1) <= 1e-5) {
			t.Errorf("found %v, want %v", got, want)
		}
		s.BothWays, s.Most = false, 100
		if got, _ := s.Run(); !(math.Abs(got-max(0, min(want, 100))) <= 1e-5) {
			t.Errorf("within 0 to 100, found %v for %v", got, want)
		}
	}
}
