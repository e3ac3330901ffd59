//go:build gpu && mpi

package main

import (
	"testing"

	"github.com/curvopt/curvopt/internal/testdevice"
)

func TestEachRankTakesItsOwnGPUOrShares(t *testing.T) {
	testdevice.RequireSimulator(t)
	const args = flowers + " --optimizer rshtr --hidden 30 --dtype float64 --steps 3"
	want := succeed(t, args+" --device cuda")
	for _, devices := range []string{"1", "2"} {
		t.Setenv("CUDASIM_DEVICES", devices)
		agree(t, "two ranks that see "+devices, onRanks(t, 2, args+" --device cuda", t.TempDir()), want)
	}
}
