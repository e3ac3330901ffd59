//go:build gpu

package cuda

import (
	"fmt"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// A copy from ordinary host memory may wait for the GPU. So up to maxLiteral bytes travel among a
// launch's arguments, and what fits in pinnedSize bytes goes through memory that is locked in place.
const maxLiteral, pinnedSize = 2048, 16 << 20

// staging is host memory for transfers.
type staging struct {
	converted []float64
	pinned    []byte
	tried     bool // to allocate it
	inFlight  int  // bytes of it that the GPU may not have read yet
}

type literalArgs struct {
	dst cu.DevicePtr
	n   int
}

// hostView returns words of the host's memory as n elements.
func hostView(words []float64, dtype kernels.DType, n int) kernels.Vec {
	if dtype == kernels.Float32 {
		return kernels.Host(unsafe.Slice((*float32)(unsafe.Pointer(&words[0])), n))
	}
	return kernels.Host(words[:n])
}

// stage returns host memory for a conversion.
func (d *device) stage(dtype kernels.DType, n int) kernels.Vec {
	if len(d.converted) < n {
		d.converted = make([]float64, n)
	}
	return hostView(d.converted, dtype, n)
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
	case src.OnHost() && src.DType() != dst.DType():
		converted := d.stage(dst.DType(), dst.Len())
		d.host.Copy(converted, src)
		d.upload(dst, numeric.Bytes(converted))
	case src.OnHost():
		d.upload(dst, numeric.Bytes(src))
	default:
		d.move(dst, src)
	}
}

// upload has finished with src when it returns.
func (d *device) upload(dst kernels.Vec, src []byte) {
	if len(src) <= maxLiteral {
		var words [maxLiteral / word]uint64
		copy(numeric.BytesOf(words[:]), src)
		enqueue(d, literalTask, kernels.Float32, threads(len(src)/4), literalArgs{dst: d.out(dst), n: len(src) / 4}, words[:ceilDiv(len(src), word)]...)
		return
	}
	if pinned := d.pin(src); pinned != nil {
		to := d.out(dst)
		d.enqueueCall("a copy to the device", func() error {
			return cu.MemcpyHtoDAsync(to, unsafe.Pointer(&pinned[0]), int64(len(pinned)), cu.Stream{})
		})
		return
	}
	s := d.spanOf(dst)
	s.forgetResults()
	// This copy comes after the queue. It need not wait for that, so the pinned memory may still be in use.
	d.flush()
	d.attach()
	if d.err == nil {
		d.busy = true
		d.fail("a copy to the device", cu.MemcpyHtoD(s.address(), unsafe.Pointer(&src[0]), int64(len(src))))
	}
}

// pin returns a copy of src that the GPU can read at any time until the next wait, or nil.
func (d *device) pin(src []byte) []byte {
	if !d.tried {
		d.attach()
		d.pinned, d.tried = allocatePinned(pinnedSize), true
	}
	if d.inFlight+len(src) > len(d.pinned) {
		return nil
	}
	pinned := d.pinned[d.inFlight:][:len(src)]
	d.inFlight += ceilDiv(copy(pinned, src), 256) * 256
	return pinned
}

func (d *device) unpin() error {
	if d.pinned == nil {
		return nil
	}
	return cu.MemFreeHost(unsafe.Pointer(&d.pinned[0]))
}

// wait launches the queue, and makes a call that returns only when the GPU has done all of that.
func (d *device) wait(doing string, call func() error) {
	d.flush()
	d.attach()
	if d.err == nil {
		d.fail(doing, call())
	}
	d.inFlight, d.busy, d.ahead = 0, false, 0
}

// finish waits for the GPU, unless it is known to be idle.
func (d *device) finish() {
	d.flush()
	d.attach()
	if d.busy {
		d.wait("a wait", cu.Synchronize)
	}
}

// read waits for src, and copies it as it is.
func (d *device) read(dst, src kernels.Vec) {
	to, from := numeric.Bytes(dst), d.spanOf(src).address()
	d.wait("a copy to the host", func() error { return cu.MemcpyDtoH(unsafe.Pointer(&to[0]), from, int64(len(to))) })
}

func (d *device) download(dst, src kernels.Vec) {
	var got kernels.Vec
	switch {
	case d.comesByMail(src):
		got = d.collect(d.contents(src))
	case src.DType() == dst.DType():
		d.read(dst, src)
		return
	default:
		got = d.stage(src.DType(), src.Len())
		d.read(got, src)
	}
	if d.err == nil {
		d.host.Copy(dst, got)
	}
}
