// Package testdevice chooses the device that tests run on: the GPU, real or
// simulated, in a build with the tag gpu, and otherwise the CPU. That build also has the
// controls of the simulated driver.
package testdevice

import (
	"os"
	"sync"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/kernels/cuda"
)

// Get returns the process's device. It panics if there should be a GPU and is none.
var Get = sync.OnceValue(func() kernels.Device {
	if !GPU {
		return cpu.New(0)
	}
	d, err := cuda.Open(0)
	if err != nil {
		panic(err)
	}
	if os.Getenv("CURVOPT_SWEEP_ALL") != "" {
		return SweepingAll(d)
	}
	return d
})

// SweepingAll returns a GPU on which plans fuse arrays of any size, so that small graphs test that.
func SweepingAll(d kernels.Device) kernels.Device {
	eager := &eagerDevice{Device: d, offers: *capability.Of(d)}
	eager.offers.Device, eager.offers.Sweeper = eager, eagerSweeper{eager.offers.Sweeper}
	return eager
}

type eagerDevice struct {
	kernels.Device
	offers capability.Set
}

func (d *eagerDevice) Capabilities() *capability.Set { return &d.offers }

type eagerSweeper struct{ resident.Sweeper }

func (eagerSweeper) LeastSwept() int { return 2 }
