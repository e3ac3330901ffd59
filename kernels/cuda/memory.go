//go:build gpu

package cuda

import (
	"errors"
	"fmt"
	"math"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cuda/internal/waves"
)

// allocation is the memory behind a kernels.Vec.
type allocation struct {
	owner *state
	base  cu.DevicePtr
	bytes int

	waves.Memory
	results []*result // that were computed from it
	lent    bool      // to a tensor, through whose address a program may write to it
}

// span is the bytes of a vector.
type span struct {
	*allocation
	from, to int
}

func (s span) address() cu.DevicePtr { return s.base + cu.DevicePtr(s.from) }

func (s span) overlaps(t span) bool {
	return t.allocation == s.allocation && t.from < s.to && s.from < t.to
}

func (s span) access(write bool) waves.Access {
	return waves.Access{Memory: &s.Memory, From: s.from, To: s.to, Write: write}
}

func (d *device) allocate(bytes int) (*allocation, error) {
	d.attach()
	if d.err != nil {
		return nil, d.err
	}
	base, err := cu.MemAlloc(int64(max(bytes, 1)))
	if errors.Is(err, cu.OutOfMemory) {
		free, total, _ := cu.MemInfo() // zeros will do if this fails too
		return nil, fmt.Errorf("cuda: %s is out of memory: %d MiB more are needed, and %d of %d are free: use a smaller batch, chunks, or a lower memory budget",
			d.name, ceilDiv(bytes, 1<<20), free>>20, total>>20)
	}
	d.fail("an allocation", err)
	if err != nil {
		return nil, d.err
	}
	a := &allocation{owner: d.state, base: base, bytes: bytes}
	d.live[a] = true
	return a, nil
}

func (d *device) free(a *allocation) error {
	if !d.live[a] {
		return nil
	}
	// cuMemFree may wait for the work that uses the memory, but is not bound to.
	d.finish()
	delete(d.live, a)
	return cu.MemFree(a.base)
}

func (d *device) Alloc(dtype kernels.DType, n int) (kernels.Vec, error) {
	defer d.leave()
	if !d.enter() {
		return kernels.Vec{}, d.err
	}
	if n < 0 || n > math.MaxInt/16 {
		return kernels.Vec{}, fmt.Errorf("cuda: cannot allocate %d elements of %v", n, dtype)
	}
	a, err := d.allocate(n * dtype.Size())
	if err != nil && d.releaseRoom() {
		a, err = d.allocate(n * dtype.Size())
	}
	if err != nil {
		return kernels.Vec{}, err
	}
	return kernels.NewVec(a, dtype, n), nil
}

func (d *device) Free(v kernels.Vec) {
	d.enter()
	defer d.leave()
	if a, _ := d.allocationOf(v); a != nil {
		d.fail("freeing memory", d.free(a))
	}
}

func (d *device) allocationOf(v kernels.Vec) (a *allocation, offset int) {
	memory, offset := v.Memory()
	if a, ok := memory.(*allocation); ok && a.owner == d.state {
		return a, offset
	}
	return nil, 0
}

func (d *device) Holds(v kernels.Vec) bool {
	a, _ := d.allocationOf(v)
	return a != nil
}

// spanOf takes an operand that is not empty.
func (d *device) spanOf(v kernels.Vec) span {
	a, offset := d.allocationOf(v)
	if a == nil {
		panic("cuda: an operand is not in this device's memory")
	}
	return span{allocation: a, from: offset * v.DType().Size(), to: (offset + v.Len()) * v.DType().Size()}
}

// elements returns n elements of the allocation, from a byte on that is a multiple of their size.
func (a *allocation) elements(dtype kernels.DType, from, n int) kernels.Vec {
	first := from / dtype.Size()
	return kernels.NewVec(a, dtype, first+n).Slice(first, first+n)
}
