package main

import (
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/optimize/functions"
)

func TestTheTableCountsWhatIsSolved(t *testing.T) {
	var out strings.Builder
	err := run([]string{"--only", "Wood", "--methods", "tr,lbfgs,gonum-newton"}, &out)
	if err != nil || strings.Count(out.String(), "3 of 3") != 3 {
		t.Errorf("%v:\n%s", err, &out)
	}
}

func TestAFalseClaimIsToldFromALocalMinimum(t *testing.T) {
	p := problem{function: functions.ExtendedRosenbrock{}, start: []float64{-1, 1, 1, 1}}
	local := solve("tr", problem{function: p.function, start: []float64{-0.78, 0.61, 0.38, 0.15}}, time.Minute)
	if !local.converged || local.cost < 1 || p.isFalse(local, time.Minute) {
		t.Errorf("at a local minimum: %+v", local)
	}
	if !p.isFalse(outcome{x: p.start, cost: p.Func(p.start), converged: true}, time.Minute) {
		t.Error("a claim at the start passes")
	}
}
