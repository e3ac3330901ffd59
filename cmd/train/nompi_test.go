//go:build !mpi

package main

import (
	"strings"
	"testing"
)

func TestDistributedWithoutTheTagSaysHowToGetIt(t *testing.T) {
	if o := command(t.Context(), t, "--distributed"); o.code != exitFailure || !strings.Contains(o.stderr, "make train-mpi") || !strings.Contains(o.stderr, "-tags mpi") {
		t.Errorf("exit %d, %q", o.code, o.stderr)
	}
}
