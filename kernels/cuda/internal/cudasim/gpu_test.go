//go:build gpu

package cudasim

import (
	_ "embed"
	"errors"
	"runtime"
	"testing"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/internal/testdevice"
)

var (
	//go:embed testdata/faulty.ptx
	faultyPTX string
	//go:embed testdata/instructions.ptx
	instructionsPTX string
)

// gpu is a fresh context with a kernel loaded and 32 words allocated.
type gpu struct {
	kernel cu.Function
	data   cu.DevicePtr
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func start(t *testing.T, ptx, kernel string) gpu {
	testdevice.RequireSimulator(t)
	runtime.LockOSThread()
	t.Cleanup(func() {
		// The thread goes back to the pool with no context. Letting so many threads exit has corrupted the C heap.
		_ = cu.SetCurrentContext(cu.CUContext{})
		runtime.UnlockOSThread()
	})
	device := must(cu.GetDevice(0))
	if err := cu.SetCurrentContext(must(device.RetainPrimaryCtx())); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = device.ReleasePrimaryCtx() })
	testdevice.TakeFault()
	return gpu{must(must(cu.LoadData(ptx)).Function(kernel)), must(cu.MemAlloc(32 * 8))}
}

type grid struct{ blocks, threads, shared int }

func (g gpu) launch(size grid, args ...uint64) error {
	pointers := make([]unsafe.Pointer, len(args))
	for i := range args {
		pointers[i] = unsafe.Pointer(&args[i])
	}
	return g.kernel.Launch(size.blocks, 1, 1, size.threads, 1, 1, size.shared, cu.Stream{}, pointers)
}

// run expects the launch itself to succeed, and returns what waiting for it does.
func (g gpu) run(size grid, args ...uint64) error {
	if err := g.launch(size, args...); err != nil {
		return errors.New("the launch failed")
	}
	return cu.Synchronize()
}

func (g gpu) word(i int) (value uint64, err error) {
	err = cu.MemcpyDtoH(unsafe.Pointer(&value), g.data+cu.DevicePtr(8*i), 8)
	return value, err
}
