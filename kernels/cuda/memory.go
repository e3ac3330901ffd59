//go:build gpu

package cuda

import (
	"errors"
	"fmt"
	"math"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// allocation is the memory behind a kernels.Vec.
type allocation struct {
	owner *device
	base  cu.DevicePtr
	bytes int
}

// The kernels' work buffers. Each grows to the most that has been asked of it.
const (
	partsBuffer = iota
	scalarsBuffer
	rowsBuffer
	leftBuffer
	rightBuffer
	patchBuffer
	buffers
)

type memory struct {
	live    map[*allocation]bool
	buffers [buffers]*allocation
	staging []float64 // on the host
}

func (d *device) allocate(bytes int) (*allocation, error) {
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
	a := &allocation{d, base, bytes}
	d.live[a] = true
	return a, nil
}

func (d *device) free(a *allocation) error {
	if !d.live[a] {
		return nil
	}
	delete(d.live, a)
	return cu.MemFree(a.base)
}

// buffer returns n elements of a work buffer, with no particular contents.
func (d *device) buffer(which int, dtype kernels.DType, n int) kernels.Vec {
	if a, bytes := d.buffers[which], n*dtype.Size(); d.err == nil && (a == nil || a.bytes < bytes) {
		d.fail("freeing memory", d.free(a))
		var err error
		if d.buffers[which], err = d.allocate(max(bytes, 1<<16)); err != nil {
			d.err = err
		}
	}
	if d.err != nil {
		return kernels.NewVec(&allocation{owner: d}, dtype, n) // no kernel will run
	}
	return kernels.NewVec(d.buffers[which], dtype, n)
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
	if a, ok := memory.(*allocation); ok && a.owner == d {
		return a, offset
	}
	return nil, 0
}

func (d *device) Holds(v kernels.Vec) bool {
	a, _ := d.allocationOf(v)
	return a != nil
}

// address returns where an operand starts, or 0 if it is empty.
func (d *device) address(v kernels.Vec) cu.DevicePtr {
	if v.Len() == 0 {
		return 0
	}
	a, offset := d.allocationOf(v)
	if a == nil {
		panic("cuda: an operand is not in this device's memory")
	}
	return a.base + cu.DevicePtr(offset*v.DType().Size())
}

// exactly is address for an operand that must have a given type and length.
func (d *device) exactly(v kernels.Vec, dtype kernels.DType, n int) cu.DevicePtr {
	if v.Len() != n || n > 0 && v.DType() != dtype {
		panic(fmt.Sprintf("cuda: operand of %d %v where %d %v are needed", v.Len(), v.DType(), n, dtype))
	}
	return d.address(v)
}

// optional is exactly for an operand that may be empty.
func (d *device) optional(v kernels.Vec, dtype kernels.DType, n int) cu.DevicePtr {
	return d.exactly(v, dtype, min(v.Len(), 1)*n)
}

// array is Array in common.cuh.
type array struct {
	data cu.DevicePtr
	wide int
}

func (d *device) array(v kernels.Vec) array {
	return array{d.address(v), flag(v.DType() == kernels.Float64)}
}

func hostPointer(v kernels.Vec) unsafe.Pointer {
	if v.DType() == kernels.Float32 {
		return unsafe.Pointer(&numeric.Elements[float32](v)[0])
	}
	return unsafe.Pointer(&numeric.Elements[float64](v)[0])
}

// stage returns host memory for a conversion.
func (d *device) stage(dtype kernels.DType, n int) kernels.Vec {
	if len(d.staging) < n {
		d.staging = make([]float64, n)
	}
	if dtype == kernels.Float32 {
		return kernels.Host(unsafe.Slice((*float32)(unsafe.Pointer(&d.staging[0])), n))
	}
	return kernels.Host(d.staging[:n])
}

func (d *device) Copy(dst, src kernels.Vec) {
	if dst.Len() != src.Len() {
		panic(fmt.Sprintf("cuda: copy of %d elements to %d", src.Len(), dst.Len()))
	}
	defer d.leave()
	switch healthy := d.enter(); {
	case dst.Len() == 0:
	case dst.OnHost() && src.OnHost():
		d.host.Copy(dst, src)
	case !healthy:
	case dst.OnHost():
		d.download(dst, src)
	case src.OnHost():
		d.upload(dst, src)
	default:
		d.move(dst, src)
	}
}

func (d *device) move(dst, src kernels.Vec) {
	if src.DType() == dst.DType() {
		d.fail("a copy", cu.MemcpyDtoD(d.address(dst), d.address(src), int64(dst.Len()*dst.DType().Size())))
	} else {
		launch(d, "axpby", dst.DType(), threads(dst.Len()), &axpbyArgs{dst: d.array(dst), x: d.array(src), a: 1, n: dst.Len()})
	}
}

func (d *device) upload(dst, src kernels.Vec) {
	if src.DType() != dst.DType() {
		converted := d.stage(dst.DType(), dst.Len())
		d.host.Copy(converted, src)
		src = converted
	}
	d.fail("a copy to the device", cu.MemcpyHtoD(d.address(dst), hostPointer(src), int64(dst.Len()*dst.DType().Size())))
}

func (d *device) download(dst, src kernels.Vec) {
	to := dst
	if src.DType() != dst.DType() {
		to = d.stage(src.DType(), src.Len())
	}
	if d.err == nil {
		d.fail("a copy to the host", cu.MemcpyDtoH(hostPointer(to), d.address(src), int64(src.Len()*src.DType().Size())))
	}
	if d.err == nil && src.DType() != dst.DType() {
		d.host.Copy(dst, to)
	}
}
