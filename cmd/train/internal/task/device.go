package task

import (
	"errors"
	"io"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/kernels/cuda"
)

// OpenDevice falls back to the CPU only for auto, and says so. localRank is the
// process's number among those on its machine.
func OpenDevice(name string, localRank, threads int, log io.Writer) (kernels.Device, error) {
	if name == "cpu" {
		return cpu.New(threads), nil
	}
	gpu, err := openGPU(localRank)
	switch {
	case name == "auto" && errors.Is(err, cuda.ErrUnavailable):
		report.Say(log, "--device auto chose the CPU (%v)", err)
		return cpu.New(threads), nil
	case err != nil:
		return nil, err
	case name == "auto":
		report.Say(log, "--device auto chose %s", gpu.Name())
	}
	return gpu, nil
}

// openGPU wraps around, because a scheduler may show each rank only its own GPU, and
// because ranks can share one.
func openGPU(localRank int) (cuda.Device, error) {
	count, err := cuda.Count()
	if err != nil {
		return nil, err
	}
	return cuda.Open(localRank % count)
}

// CloseDevice frees what OpenDevice took.
func CloseDevice(d kernels.Device) error {
	if gpu, ok := d.(cuda.Device); ok {
		return gpu.Close()
	}
	return nil
}

// resident returns t in the device's memory.
func resident(d kernels.Device, t *tensor.Dense) (*tensor.Dense, error) {
	if gpu, ok := d.(cuda.Device); ok {
		return gpu.Upload(t)
	}
	return t, nil
}

// MakeResident moves the nodes' values to the device.
func MakeResident(d kernels.Device, nodes ...*G.Node) error {
	for _, n := range nodes {
		host, dense := n.Value().(*tensor.Dense)
		if !dense || n.Dtype() == tensor.Int {
			continue // the engine moves what it needs of these
		}
		t, err := resident(d, host)
		if err == nil {
			err = G.Let(n, t)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
