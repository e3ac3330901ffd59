//go:build gpu

package cuda

import (
	"fmt"
	"math/bits"

	"github.com/curvopt/curvopt/kernels"
)

// These are in bytes.
const (
	ringSize   = 2 << 20
	maxScratch = ringSize / 8
	maxRoom    = 128 << 20
)

// workMemory is where kernels keep their intermediate results. Every kernel can work in pieces that
// fit in the ring, which is allocated at the start, so none fails for lack of memory.
type workMemory struct {
	ring  *allocation
	next  int         // byte of the ring
	large *allocation // or nil
	// refused is a size of it that there was no memory for. It is not asked for again until
	// something has been freed, when fewer than holding allocations are left.
	refused, holding int
}

// scratch returns n elements, of at most maxScratch bytes, which last for six more calls at the least.
// Each call takes new memory, so that tasks which use it do not have to wait for each other.
func (d *device) scratch(dtype kernels.DType, n int) kernels.Vec {
	bytes := ceilDiv(n*dtype.Size(), 128) * 128
	if bytes > maxScratch {
		panic(fmt.Sprintf("cuda: %d bytes of scratch", bytes))
	}
	if d.next+bytes > ringSize {
		d.next = 0
	}
	d.next += bytes
	return d.ring.elements(dtype, d.next-bytes, n)
}

// room returns as many of n elements as there is memory for, and never fewer than scratch could.
// They last until the next call.
func (d *device) room(dtype kernels.DType, n int) kernels.Vec {
	if n*dtype.Size() > maxScratch {
		d.grow(min(maxRoom, 1<<bits.Len(uint(n*dtype.Size()-1))))
	}
	if n*dtype.Size() <= maxScratch || d.large == nil {
		return d.scratch(dtype, min(n, maxScratch/dtype.Size()))
	}
	return d.large.elements(dtype, 0, min(n, d.large.bytes/dtype.Size()))
}

// grow halves its request until it is granted.
func (d *device) grow(bytes int) {
	if d.refused > 0 && len(d.live) >= d.holding {
		bytes = min(bytes, d.refused/2)
	}
	if bytes <= maxScratch || d.large != nil && d.large.bytes >= bytes {
		return
	}
	d.releaseRoom()
	d.refused = 0
	for ; d.large == nil && bytes > maxScratch && d.err == nil; bytes /= 2 {
		var err error
		d.large, err = d.allocate(bytes)
		if err != nil {
			d.refused = bytes
		}
	}
	d.holding = len(d.live)
}

// releaseRoom reports whether there was any to free.
func (d *device) releaseRoom() bool {
	if d.large == nil {
		return false
	}
	d.fail("freeing memory", d.free(d.large))
	d.large = nil
	return true
}
