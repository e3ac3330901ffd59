//go:build gpu && mpi

package main

import (
	"strings"
	"testing"

	"github.com/curvopt/curvopt/internal/testdevice"
)

func TestEachRankTakesItsOwnGPU(t *testing.T) {
	testdevice.RequireSimulator(t)
	const args = flowers + " --optimizer rshtr --hidden 30 --dtype float64 --steps 3"
	if out, err := job(t, 2, args+" --device cuda").CombinedOutput(); err == nil || !strings.Contains(string(out), "rank 1: cuda: no GPU is available: there is no device 1") {
		t.Errorf("with one GPU: %v: %s", err, out)
	}
	t.Setenv("CUDASIM_DEVICES", "2")
	agree(t, "with two", onRanks(t, 2, args+" --device cuda", t.TempDir()), succeed(t, args+" --device cuda"))
}
