package main

import (
	"math"
	"path/filepath"
	"testing"
)

func TestTheExactSolutionSolvesTheEquation(t *testing.T) {
	const h = 1e-5
	for _, at := range [][2]float64{{0.5, 0.1}, {-0.02, 0.4}, {0.003, 0.6}, {0.9, 1}} {
		x, time := at[0], at[1]
		u, left, right := exact(x, time), exact(x-h, time), exact(x+h, time)
		residual := (exact(x, time+h)-exact(x, time-h))/(2*h) + u*(right-left)/(2*h) - nu*(left-2*u+right)/(h*h)
		if !(math.Abs(residual) <= 1e-3) || !(math.Abs(exact(x, 0)+math.Sin(math.Pi*x)) <= 1e-14) {
			t.Errorf("at %v the equation is off by %g", at, residual)
		}
	}
}

// The whole run is too long for a test.
func TestAShortRunFindsTheShock(t *testing.T) {
	if relative, err := solve(80, 1, filepath.Join(t.TempDir(), "plot.png")); err != nil || !(relative < 0.01) {
		t.Errorf("the relative error is %g: %v", relative, err)
	}
}
