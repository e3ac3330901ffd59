//go:build gpu

package cuda

import (
	"errors"
	"fmt"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/kernels"
)

func (d *device) Engine() tensor.Engine { return engine{d} }

func (d *device) Upload(host *tensor.Dense) (*tensor.Dense, error) {
	from, err := d.elements(host)
	if err != nil {
		return nil, err
	}
	to, err := d.Alloc(from.DType(), from.Len())
	if err != nil {
		return nil, err
	}
	a := d.lend(to)
	d.Copy(to, from.Vec)
	if d.Err() != nil {
		return nil, d.Err()
	}
	return tensor.New(tensor.Of(host.Dtype()), tensor.WithShape(host.Shape()...), tensor.WithEngine(engine{d}),
		tensor.FromMemory(a.Uintptr(), a.MemSize())), nil
}

func (d *device) Transfer(dst, src *tensor.Dense) error {
	to, toErr := d.elements(dst)
	from, fromErr := d.elements(src)
	if err := errors.Join(toErr, fromErr); err != nil {
		return err
	}
	if to.Len() != from.Len() || to.DType() != from.DType() {
		return fmt.Errorf("cuda: cannot copy %v of shape %v to %v of shape %v", src.Dtype(), src.Shape(), dst.Dtype(), dst.Shape())
	}
	d.Copy(to.Vec, from.Vec)
	if d.Err() == nil {
		to.Flush()
	}
	return d.Err()
}

func (d *device) Release(t *tensor.Dense) error {
	if t == nil {
		return errors.New("cuda: the tensor is nil")
	}
	return engine{d}.Free(t, 0)
}

func (d *device) elements(t *tensor.Dense) (gorgon.Array, error) {
	a, err := gorgon.Elements(t)
	if err == nil && !a.OnHost() && !d.Holds(a.Vec) {
		err = errors.New("is on another device")
	}
	if err != nil {
		return a, fmt.Errorf("cuda: the tensor %w", err)
	}
	return a, nil
}

// lend returns the memory of a new vector, for a tensor.
func (d *device) lend(v kernels.Vec) *allocation {
	a, _ := d.allocationOf(v)
	a.lent = true
	return a
}

// An allocation is a tensor.Memory.
func (a *allocation) Uintptr() uintptr { return uintptr(a.base) }
func (a *allocation) MemSize() uintptr { return uintptr(a.bytes) }

// engine is a tensor.Engine and a resident.Engine.
type engine struct{ d *device }

var errNotLive = errors.New("is not in the device's memory: it may have been released, or the device closed")

func (e engine) Device() kernels.Device { return e.d }

func (e engine) Vec(address uintptr, dtype kernels.DType, n int) (kernels.Vec, error) {
	e.d.mu.Lock()
	defer e.d.mu.Unlock()
	for a := range e.d.live {
		if skip := int(address - a.Uintptr()); address >= a.Uintptr() && skip+n*dtype.Size() <= a.bytes {
			return a.elements(dtype, skip, n), nil
		}
	}
	return kernels.Vec{}, errNotLive
}

// view returns a Memory's elements, on the device or on the host.
func (e engine) view(m tensor.Memory, dtype kernels.DType) (kernels.Vec, error) {
	if t, ok := m.(*tensor.Dense); ok && t.IsNativelyAccessible() {
		a, err := e.d.elements(t)
		if err == nil && (t.RequiresIterator() || a.DType() != dtype) {
			err = errors.New("cuda: use Transfer for a host tensor with gaps or of another type")
		}
		return a.Vec, err
	}
	v, err := e.Vec(m.Uintptr(), dtype, int(m.MemSize())/dtype.Size())
	if err != nil {
		return v, fmt.Errorf("cuda: the memory %w", err)
	}
	return v, nil
}

// dtypeOf returns the element type of the first tensor among memories. Plain
// memory is moved as float32.
func dtypeOf(memories ...tensor.Memory) kernels.DType {
	for _, m := range memories {
		if t, ok := m.(*tensor.Dense); ok && t.Dtype() == tensor.Float64 {
			return kernels.Float64
		}
	}
	return kernels.Float32
}

func (engine) NonStdAlloc()                          {}
func (engine) AllocAccessible() bool                 { return false }
func (engine) WorksWith(order tensor.DataOrder) bool { return order.IsRowMajor() }

// Alloc returns zeros, as gorgonia expects.
func (e engine) Alloc(size int64) (tensor.Memory, error) {
	v, err := e.d.Alloc(kernels.Float32, ceilDiv(int(size), 4))
	if err != nil {
		return nil, err
	}
	a := e.d.lend(v)
	e.d.Fill(v, 0)
	return a, e.d.Err()
}

func (e engine) Free(m tensor.Memory, _ int64) error {
	v, err := e.Vec(m.Uintptr(), kernels.Float32, 1)
	if _, offset := v.Memory(); err != nil || offset != 0 {
		return errors.New("cuda: the memory to free is not a whole, live allocation of the device's")
	}
	e.d.Free(v)
	return e.d.Err()
}

func (e engine) Memset(m tensor.Memory, value any) error {
	switch v := value.(type) {
	case float32:
		return e.fill(m, kernels.Float32, float64(v))
	case float64:
		return e.fill(m, kernels.Float64, v)
	}
	return fmt.Errorf("cuda: cannot fill device memory with a %T", value)
}

func (e engine) fill(m tensor.Memory, dtype kernels.DType, value float64) error {
	v, err := e.Vec(m.Uintptr(), dtype, int(m.MemSize())/dtype.Size())
	if err != nil {
		return fmt.Errorf("cuda: the memory %w", err)
	}
	e.d.Fill(v, value)
	return e.d.Err()
}

// Memclr has no way to report an error, but the device's Err keeps any failure.
func (e engine) Memclr(m tensor.Memory) { _ = e.fill(m, kernels.Float32, 0) }

func (e engine) Memcpy(dst, src tensor.Memory) error {
	dtype := dtypeOf(dst, src)
	to, toErr := e.view(dst, dtype)
	from, fromErr := e.view(src, dtype)
	if err := errors.Join(toErr, fromErr); err != nil {
		return err
	}
	if to.Len() < from.Len() {
		return fmt.Errorf("cuda: cannot copy %d bytes to %d", src.MemSize(), dst.MemSize())
	}
	e.d.Copy(to.Slice(0, from.Len()), from)
	return e.d.Err()
}

// Accessible returns a copy on the host.
func (e engine) Accessible(m tensor.Memory) (tensor.Memory, error) {
	dtype := dtypeOf(m)
	shape := []int{int(m.MemSize()) / dtype.Size()}
	if t, ok := m.(*tensor.Dense); ok {
		shape = t.Shape()
	}
	host := tensor.New(tensor.Of(gorgon.TensorType(dtype)), tensor.WithShape(shape...))
	return host, e.Memcpy(host, m)
}
