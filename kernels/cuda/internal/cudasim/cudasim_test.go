//go:build gpu

package cudasim

import (
	"errors"
	"math"
	"runtime"
	"runtime/debug"
	"testing"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/internal/testdevice"
)

const faultyPTX = ".version 8.0\n.entry faulty_f64(\n.param .align 8 .b8 faulty_param_0[16]\n)"

// The rules that the kernel faulty breaks.
const divergentBarrier, divergentShuffle, writeShared, copyShared = 0, 1, 2, 3

// gpu is a fresh context with 32 float64 elements allocated.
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

func start(t *testing.T) gpu {
	testdevice.RequireSimulator(t)
	runtime.LockOSThread()
	device := must(cu.GetDevice(0))
	if err := cu.SetCurrentContext(must(device.RetainPrimaryCtx())); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = device.ReleasePrimaryCtx() })
	return gpu{must(must(cu.LoadData(faultyPTX)).Function("faulty_f64")), must(cu.MemAlloc(32 * 8))}
}

func (g gpu) launch(threads, shared int, args ...uint64) error {
	pointers := make([]unsafe.Pointer, len(args))
	for i := range args {
		pointers[i] = unsafe.Pointer(&args[i])
	}
	return g.kernel.Launch(1, 1, 1, threads, 1, 1, shared, cu.Stream{}, pointers)
}

// run expects the launch itself to succeed, and returns what waiting for it does.
func (g gpu) run(threads, shared int, data cu.DevicePtr, rule uint64) error {
	if err := g.launch(threads, shared, uint64(data), rule); err != nil {
		return errors.New("the launch failed")
	}
	return cu.Synchronize()
}

func TestBrokenRulesAreNoticed(t *testing.T) {
	host := make([]float64, 32)
	for name, c := range map[string]struct {
		want error
		do   func(gpu) error
	}{
		"nothing wrong":     {nil, func(g gpu) error { return g.run(32, 8, g.data, copyShared) }},
		"out of bounds":     {cu.IllegalAddress, func(g gpu) error { return g.run(33, 8, g.data, copyShared) }},
		"misaligned":        {cu.MisalignedAddress, func(g gpu) error { return g.run(1, 8, g.data+4, copyShared) }},
		"host pointer":      {cu.IllegalAddress, func(g gpu) error { return g.run(1, 8, cu.DevicePtr(uintptr(unsafe.Pointer(&host[0]))), copyShared) }},
		"use after free":    {cu.IllegalAddress, func(g gpu) error { return errors.Join(cu.MemFree(g.data), g.run(1, 8, g.data, copyShared)) }},
		"double free":       {cu.InvalidValue, func(g gpu) error { return errors.Join(cu.MemFree(g.data), cu.MemFree(g.data)) }},
		"shared overflow":   {cu.IllegalAddress, func(g gpu) error { return g.run(32, 31*8, 0, writeShared) }},
		"divergent barrier": {cu.LaunchFailed, func(g gpu) error { return g.run(64, 0, 0, divergentBarrier) }},
		"divergent shuffle": {cu.LaunchFailed, func(g gpu) error { return g.run(32, 0, 0, divergentShuffle) }},
		"too many threads":  {cu.InvalidValue, func(g gpu) error { return g.launch(1025, 0, 0, 9) }},
		"too much shared":   {cu.InvalidValue, func(g gpu) error { return g.launch(1, 48<<10+1, 0, 9) }},
		"wrong arguments":   {cu.InvalidValue, func(g gpu) error { return g.launch(1, 0, make([]uint64, 9)...) }},
		"long copy":         {cu.InvalidValue, func(g gpu) error { return cu.MemcpyHtoD(g.data+8, unsafe.Pointer(&host[0]), 32*8) }},
		"stale PTX": {cu.InvalidPtx, func(gpu) error {
			_, err := cu.LoadData(faultyPTX[:len(faultyPTX)-5] + "24]\n)")
			return err
		}},
		"no context": {cu.InvalidContext, func(g gpu) error {
			result := make(chan error)
			go func() { result <- g.launch(1, 0, 0, 9) }()
			return <-result
		}},
	} {
		t.Run(name, func(t *testing.T) {
			if err := c.do(start(t)); !errors.Is(err, c.want) {
				t.Errorf("got %v, want %v", err, c.want)
			}
		})
	}
}

func TestNewMemoryIsNaNAndHiddenFromTheHost(t *testing.T) {
	g, host := start(t), make([]float64, 2)
	err := errors.Join(cu.MemcpyHtoD(g.data, unsafe.Pointer(&host[0]), 8), g.run(1, 8, g.data, copyShared), cu.MemcpyDtoH(unsafe.Pointer(&host[0]), g.data, 16))
	if err != nil || !math.IsNaN(host[0]) || !math.IsNaN(host[1]) {
		t.Errorf("shared and global memory hold %v: %v", host, err)
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if recover() == nil {
			t.Error("the host read device memory")
		}
	}()
	t.Log(**(**float64)(unsafe.Pointer(&g.data)))
}
