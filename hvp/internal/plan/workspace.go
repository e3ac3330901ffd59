package plan

import (
	"slices"

	"github.com/curvopt/curvopt/internal/memory"
	"github.com/curvopt/curvopt/kernels"
)

// Workspace is the memory in which plans keep their intermediate results. It is as large as its largest
// plan needs, so running one overwrites what another has left, and so may compiling one.
type Workspace struct {
	device kernels.Device
	memory [2]kernels.Vec // for each element type
	plans  []*Plan
}

// NewWorkspace holds no memory until it has a plan.
func NewWorkspace(device kernels.Device) *Workspace { return &Workspace{device: device} }

// add makes room for a plan that needs so many elements of each type.
func (w *Workspace) add(p *Plan, lengths [2]int) (err error) {
	for dtype, length := range lengths {
		if length > w.memory[dtype].Len() && err == nil {
			err = w.grow(kernels.DType(dtype), length)
		}
	}
	if err == nil {
		w.plans = append(w.plans, p)
		p.bind()
	}
	return err
}

// grow keeps the old memory until it has the new, so that a failure leaves the other plans as they were.
func (w *Workspace) grow(dtype kernels.DType, length int) error {
	larger, err := w.device.Alloc(dtype, length)
	if err != nil {
		return err
	}
	old := w.memory[dtype]
	w.memory[dtype] = larger
	for _, p := range w.plans {
		p.bind()
	}
	bytes := old.Len() * dtype.Size()
	w.device.Free(old)
	memory.Dropped(int64(bytes))
	return nil
}

func (w *Workspace) remove(p *Plan) {
	w.plans = slices.DeleteFunc(w.plans, func(other *Plan) bool { return other == p })
	if len(w.plans) == 0 {
		kernels.Space{Device: w.device}.Free(&w.memory[0], &w.memory[1])
	}
}
