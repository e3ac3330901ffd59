//go:build gpu

package cuda

import (
	"fmt"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cuda/internal/waves"
)

// The queue holds back at most longestQueue tasks. It is also launched once its tasks write more bytes than all those since
// the last wait, and at least leastHeld. So the GPU starts early in a long step, and then has work while the host prepares more.
const longestQueue, leastHeld = 512, 16 << 20

// mostSqueezed is the most blocks of a light task that one does in a chain.
const mostSqueezed = 4

// task is a part of a launch, or else a call of cuBLAS or of the driver.
type task struct {
	kind           kind
	dtype          kernels.DType
	blocks, shared int
	from, to, size int // its arguments in the queue's words, and the length of their struct
	call           func()
	sweep          bool // it is for that kernel
}

// queue holds tasks until the host needs a result. A launch costs some microseconds however little
// it does, so tasks that do not depend on each other then share one.
type queue struct {
	schedule     waves.Schedule
	tasks, chain []task
	words        []uint64
	writesTensor bool
	accesses     []waves.Access // of the task that is being described
	held         *heldSweep
	// These are the bytes written by the tasks in the queue, and by those that have been launched since the last wait.
	bytes, ahead int
	busy         bool // the GPU has been given work since then
}

// in returns where an operand starts, or 0 if it is empty, and notes that the next task reads it.
func (d *device) in(v kernels.Vec) cu.DevicePtr { return d.access(v, false) }

// out is in for an operand that the next task writes, and may read.
func (d *device) out(v kernels.Vec) cu.DevicePtr { return d.access(v, true) }

func (d *device) access(v kernels.Vec, write bool) cu.DevicePtr {
	if v.Len() == 0 {
		return 0
	}
	d.settle()
	s := d.spanOf(v)
	if write {
		s.forgetResults()
		d.writesTensor = d.writesTensor || s.lent
	}
	d.accesses = append(d.accesses, s.access(write))
	return s.address()
}

// array is Array in common.cuh.
type array struct {
	data cu.DevicePtr
	wide int
}

func (d *device) inArray(v kernels.Vec) array  { return array{d.in(v), int(v.DType())} }
func (d *device) outArray(v kernels.Vec) array { return array{d.out(v), int(v.DType())} }

// exactly returns an operand that must have a given type and length.
func exactly(v kernels.Vec, dtype kernels.DType, n int) kernels.Vec {
	if v.Len() != n || n > 0 && v.DType() != dtype {
		panic(fmt.Sprintf("cuda: operand of %d %v where %d %v are needed", v.Len(), v.DType(), n, dtype))
	}
	return v
}

// optional is exactly for an operand that may be empty.
func optional(v kernels.Vec, dtype kernels.DType, n int) kernels.Vec {
	return exactly(v, dtype, min(v.Len(), 1)*n)
}

// grid is the size of a task. Tasks stride over their work, so fewer threads than that are run if
// the GPU is full.
type grid struct {
	threads, shared int
	light           bool // a thread has so little to do that one block could do the work of a few
}

func threads(n int) grid { return grid{threads: n} }

// enqueue adds a task, whose operands have been through in and out. tail follows its arguments.
func enqueue[Args any](d *device, k kind, dtype kernels.DType, g grid, args Args, tail ...uint64) {
	if g.threads == 0 {
		d.accesses = d.accesses[:0]
		return
	}
	t := withArgs(d, task{kind: k, dtype: dtype, blocks: min(d.maxBlocks, ceilDiv(g.threads, blockSize)), shared: g.shared}, args, tail)
	// A chain's weight is its share of a launch's arguments, in which an entry counts too.
	weight := max(t.to-t.from, ceilDiv(argWords, maxTasks))
	if blocks := ceilDiv(g.threads, blockSize); blocks > 1 && (!g.light || blocks > mostSqueezed) {
		weight = 0
	}
	d.place(t, weight)
}

func withArgs[Args any](d *device, t task, args Args, tail []uint64) task {
	t.from, t.size = len(d.words), int(unsafe.Sizeof(args))/word
	d.words = append(appendWords(d.words, args), tail...)
	t.to = len(d.words)
	return t
}

// enqueueKernel is enqueue for a kernel that has a launch to itself.
func enqueueKernel[Args any](d *device, kernel cu.Function, blocks, shared int, args Args) {
	if blocks == 0 {
		d.accesses = d.accesses[:0]
		return
	}
	words := appendWords(nil, args)
	d.enqueueCall("a launch", func() error {
		return kernel.Launch(blocks, 1, 1, blockSize, 1, 1, shared, cu.Stream{}, pointersTo(words))
	})
}

func appendWords[T any](words []uint64, v T) []uint64 {
	return append(words, unsafe.Slice((*uint64)(unsafe.Pointer(&v)), unsafe.Sizeof(v)/word)...)
}

// enqueueCall is enqueue for a call of cuBLAS or of the driver.
func (d *device) enqueueCall(doing string, call func() error) {
	d.place(task{call: func() { d.fail(doing, call()) }}, 0)
}

// place takes a weight of 0 for a task that cannot be in a chain.
func (d *device) place(t task, weight int) {
	d.schedule.Place(d.accesses, weight)
	for _, a := range d.accesses {
		d.bytes += flag(a.Write) * (a.To - a.From)
	}
	d.tasks, d.accesses = append(d.tasks, t), d.accesses[:0]
	if len(d.tasks) == longestQueue || d.bytes > max(leastHeld, d.ahead) {
		d.flush()
	}
}

// flush launches the queue, and does not wait for it. After a failure it only empties it.
func (d *device) flush() {
	d.settle()
	if len(d.tasks) == 0 {
		return
	}
	d.attach()
	for _, wave := range d.schedule.Waves() {
		for _, chain := range wave {
			d.issue(chain.Tasks)
		}
		d.launch(&d.waves)
		d.launch(&d.sweeps)
	}
	d.bytes, d.ahead, d.busy = 0, d.ahead+d.bytes, true
	d.schedule.Reset()
	clear(d.tasks)
	d.tasks, d.words, d.writesTensor = d.tasks[:0], d.words[:0], false
}

func (d *device) issue(chain []int) {
	d.chain = d.chain[:0]
	for _, i := range chain {
		d.chain = append(d.chain, d.tasks[i])
	}
	l := &d.waves
	if d.chain[0].sweep {
		l = &d.sweeps
	}
	switch {
	case d.err != nil:
	case d.chain[0].call != nil:
		d.chain[0].call()
	case !l.add(d.chain, d.words):
		d.launch(l)
		l.add(d.chain, d.words)
	}
}
