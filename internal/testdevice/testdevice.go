// Package testdevice chooses the device that tests run on: the GPU, real or
// simulated, in a build with the tag gpu, and otherwise the CPU. That build also has the
// controls of the simulated driver.
package testdevice

import (
	"sync"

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
	return d
})
