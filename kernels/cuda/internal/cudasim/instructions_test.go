//go:build gpu

package cudasim

import (
	"errors"
	"testing"

	"github.com/curvopt/curvopt/internal/testdevice"
)

func TestInstructionsFollowTheISA(t *testing.T) {
	for kernel, threads := range map[string]int{"integers": 1, "floats": 1, "conversions": 1, "spaces": 1, "warps": 64} {
		t.Run(kernel, func(t *testing.T) {
			g := start(t, instructionsPTX, kernel)
			ran := g.run(grid{1, threads, 0}, uint64(g.data))
			finished, err := g.word(0)
			if ran != nil || finished != 1 {
				t.Errorf("%v: %s", errors.Join(ran, err), testdevice.TakeFault())
			}
		})
	}
}
