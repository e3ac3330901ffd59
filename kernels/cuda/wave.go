//go:build gpu

package cuda

import (
	"fmt"
	"math/bits"
	"strings"
	"unsafe"

	"gorgonia.org/cu"
)

// These are as in common.cuh and launch.cuh.
const (
	warp      = 32
	blockSize = 128
	word      = 8
	maxTasks  = 64
	waveWords = 512
	argWords  = waveWords - 1 - maxTasks
)

// kind is a Kind in wave.cu.
type kind uint8

const (
	axpbyTask kind = iota
	literalTask
	gatherTask
	passTask
	productTask
	epilogueTask
	reduceRowsTask
	reduceColumnsTask
	thresholdTask
	thresholdRoundTask
	takeTask
	putTask
	sortRunsTask
	mergeRunsTask
	packRowsTask
	packColumnsTask
	addSegmentsTask
	patchesTask
	poolTask
	gaussianTask
	projectTask
	liftTask
	factorSquareTask
	factorStripTask
	combineTask
	recordTask
	homogenizedTask
	steihaugMoveTask
	steihaugTurnTask
)

type entry struct {
	end        uint32
	offset     uint16
	kind, size uint8
}

type waveArgs struct {
	tasks   int
	entries [maxTasks]entry
	words   [argWords]uint64
}

// launcher fills the arguments of a kernel that takes several tasks.
type launcher struct {
	kernel               cu.Function
	threads              int // of a block
	args                 waveArgs
	pointers             []unsafe.Pointer
	used, blocks, shared int
}

// pointersTo passes a struct as its words. cu takes only 8-byte arguments, but lays them end to end, so
// the driver reads the whole of it through the first.
func pointersTo(words []uint64) []unsafe.Pointer {
	pointers := make([]unsafe.Pointer, len(words))
	for i := range words {
		pointers[i] = unsafe.Pointer(&words[i])
	}
	return pointers
}

// loadKernel checks that a kernel's struct has the size of its twin.
func loadKernel(module cu.Module, name string, size uintptr) (cu.Function, error) {
	if !strings.Contains(ptx, fmt.Sprintf(" %s_param_0[%d]\n", name, size)) {
		return cu.Function{}, fmt.Errorf("the PTX has no kernel %s that takes %d bytes: run make ptx", name, size)
	}
	return module.Function(name)
}

func (l *launcher) load(module cu.Module, name string, threads int) (err error) {
	l.threads, l.pointers = threads, pointersTo(unsafe.Slice((*uint64)(unsafe.Pointer(&l.args)), waveWords))
	l.kernel, err = loadKernel(module, name, unsafe.Sizeof(l.args))
	return err
}

// add puts a chain of tasks in the next launch, and reports whether there was room.
func (l *launcher) add(chain []task, words []uint64) bool {
	length := 0
	for _, t := range chain {
		length += t.to - t.from
	}
	if l.args.tasks+len(chain) > maxTasks || l.used+length > argWords {
		return false
	}
	if len(chain) == 1 {
		l.blocks += chain[0].blocks
	} else {
		l.blocks++
	}
	for _, t := range chain {
		l.args.entries[l.args.tasks] = entry{end: uint32(l.blocks), offset: uint16(l.used), kind: 2*uint8(t.kind) + uint8(t.dtype), size: uint8(t.size)}
		l.args.tasks++
		l.used += copy(l.args.words[l.used:], words[t.from:t.to])
		l.shared = max(l.shared, t.shared)
	}
	return true
}

// launch runs the tasks that have been added.
func (d *device) launch(l *launcher) {
	if l.args.tasks > 0 && d.err == nil {
		d.fail("a launch", l.kernel.Launch(l.blocks, 1, 1, l.threads, 1, 1, l.shared, cu.Stream{}, l.pointers))
	}
	l.args.tasks, l.used, l.blocks, l.shared = 0, 0, 0, 0
}

// divisor is Divisor in common.cuh.
type divisor struct {
	value        int
	magic, shift uint64
}

// by takes 0 for 1, since a task with a length of 0 has nothing to divide.
func by(value int) divisor {
	v := uint64(max(1, value))
	shift := bits.Len64(v - 1)
	magic, _ := bits.Div64(1<<shift-v, 0, v)
	return divisor{value: int(v), magic: magic + 1, shift: uint64(shift)}
}

// divisor32 is Divisor32 in quad.cuh.
type divisor32 struct{ value, magic, shift uint32 }

func by32(value int) divisor32 {
	v := uint32(max(1, value))
	shift := bits.Len32(v - 1)
	magic, _ := bits.Div32(1<<shift-v, 0, v)
	return divisor32{value: v, magic: magic + 1, shift: uint32(shift)}
}

// scalar is Scalar in common.cuh.
type scalar struct {
	wide      float64
	narrow, _ float32
}

func scalarOf(v float64) scalar { return scalar{wide: v, narrow: float32(v)} }

func ceilDiv(a, b int) int { return (a + b - 1) / b }

func flag(b bool) int {
	if b {
		return 1
	}
	return 0
}
