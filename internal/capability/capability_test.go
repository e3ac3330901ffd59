package capability_test

import (
	"testing"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

type observer struct{ kernels.Device }

// remote stands for a program's own device, which has other memory than the one that it embeds.
type remote struct{ kernels.Device }

func (remote) Holds(kernels.Vec) bool { return false }

func TestWhatAnEmbeddingTypeInherits(t *testing.T) {
	d := cpu.New(2)
	for name, c := range map[string]struct {
		device  kernels.Device
		kernels bool
		threads int
	}{"the device": {d, true, 2}, "an observer": {observer{d}, true, 1}, "one of that": {observer{observer{d}}, true, 1}, "other memory": {remote{d}, false, 1}} {
		if got := capability.Of(c.device); got.Device != c.device || (got.Symmetric != nil) != c.kernels || capability.Threads(c.device) != c.threads {
			t.Errorf("%s has %+v", name, got)
		}
	}
}
