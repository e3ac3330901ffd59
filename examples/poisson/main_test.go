package main

import (
	"path/filepath"
	"testing"
)

func TestReachesSevenDigits(t *testing.T) {
	if relative, err := solve(200, 1, filepath.Join(t.TempDir(), "plot.png")); err != nil || !(relative < 1e-7) {
		t.Errorf("the relative error is %g: %v", relative, err)
	}
}
