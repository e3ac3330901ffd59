//go:build gpu

package cudasim

import (
	"errors"
	"math"
	"runtime/debug"
	"strings"
	"testing"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/internal/testdevice"
)

// What the kernel faulty does.
const (
	divergentBarrier = iota
	divergentShuffle
	divergentWarpBarrier
	earlyWarp
	writeShared
	copyShared
	copyFixed
	readParameter
	readLocal
	readConstant
	writeParameter
	staleCache
	someLanes
	trapped
	noSuchRule
)

// fixedShared is the size of the kernel's own shared arrays.
const fixedShared = 32

func TestKernelsThatBreakRulesFault(t *testing.T) {
	for name, c := range map[string]struct {
		threads, shared int
		rule, offset    uint64
		want            error
		cause           string
	}{
		"nothing wrong":          {32, 8, copyShared, 0, nil, ""},
		"out of bounds":          {33, 8, copyShared, 0, cu.IllegalAddress, "outside any live allocation, in thread 32"},
		"all shared memory":      {32, 48<<10 - fixedShared, writeShared, 0, nil, ""},
		"shared overflow":        {32, 31 * 8, writeShared, 0, cu.IllegalAddress, "beyond shared"},
		"end of a shared array":  {1, 0, copyFixed, 8, nil, ""},
		"past a shared array":    {1, 8, copyFixed, 16, cu.IllegalAddress, "beyond shared"},
		"before a shared array":  {1, 8, copyFixed, math.MaxUint64 - 7, cu.IllegalAddress, "beyond shared"},
		"misaligned shared":      {1, 0, copyFixed, 4, cu.MisalignedAddress, "misaligned"},
		"last parameter":         {1, 0, readParameter, 16, nil, ""},
		"past the parameters":    {1, 0, readParameter, 24, cu.IllegalAddress, "beyond parameter"},
		"misaligned parameter":   {1, 0, readParameter, 4, cu.MisalignedAddress, "misaligned"},
		"write to a parameter":   {1, 0, writeParameter, 0, cu.IllegalAddress, "a write to parameter"},
		"end of the depot":       {1, 0, readLocal, 8, nil, ""},
		"past the depot":         {1, 0, readLocal, 16, cu.IllegalAddress, "beyond local"},
		"past a constant":        {1, 0, readConstant, 16, cu.IllegalAddress, "beyond constant"},
		"stale cache":            {1, 0, staleCache, 0, cu.LaunchFailed, "ld.global.nc"},
		"divergent barrier":      {64, 0, divergentBarrier, 0, cu.LaunchFailed, "only some threads"},
		"a warp ends early":      {64, 0, earlyWarp, 0, cu.LaunchFailed, "only some threads"},
		"divergent shuffle":      {32, 0, divergentShuffle, 0, cu.LaunchFailed, "only some lanes"},
		"divergent warp barrier": {32, 0, divergentWarpBarrier, 0, cu.LaunchFailed, "only some lanes"},
		"partial mask":           {32, 0, someLanes, 0, cu.NotSupported, "not simulated"},
		"trap":                   {1, 0, trapped, 0, cu.LaunchFailed, "a trap"},
		"past a branch table":    {1, 0, noSuchRule, 0, cu.LaunchFailed, "past the end of its table"},
	} {
		t.Run(name, func(t *testing.T) {
			g := start(t, faultyPTX, "faulty")
			err := g.run(grid{1, c.threads, c.shared}, uint64(g.data), c.rule, c.offset)
			cause := testdevice.TakeFault()
			if !errors.Is(err, c.want) || !strings.Contains(cause, c.cause) {
				t.Errorf("got %v (%s), want %v (%s)", err, cause, c.want, c.cause)
			}
		})
	}
}

func TestHostsThatBreakRulesAreRefused(t *testing.T) {
	host := make([]float64, 32)
	write := func(g gpu, to cu.DevicePtr) error { return g.run(grid{1, 1, 8}, uint64(to), copyShared, 0) }
	for name, c := range map[string]struct {
		want error
		do   func(gpu) error
	}{
		"misaligned":       {cu.MisalignedAddress, func(g gpu) error { return write(g, g.data+4) }},
		"host pointer":     {cu.IllegalAddress, func(g gpu) error { return write(g, cu.DevicePtr(uintptr(unsafe.Pointer(&host[0])))) }},
		"use after free":   {cu.IllegalAddress, func(g gpu) error { return errors.Join(cu.MemFree(g.data), write(g, g.data)) }},
		"double free":      {cu.InvalidValue, func(g gpu) error { return errors.Join(cu.MemFree(g.data), cu.MemFree(g.data)) }},
		"too many threads": {cu.InvalidValue, func(g gpu) error { return g.launch(grid{1, 1025, 0}, 0, 0, 0) }},
		"too much shared":  {cu.InvalidValue, func(g gpu) error { return g.launch(grid{1, 1, 48<<10 - fixedShared + 1}, 0, 0, 0) }},
		"wrong arguments":  {cu.InvalidValue, func(g gpu) error { return g.launch(grid{1, 1, 0}, make([]uint64, 9)...) }},
		"long copy":        {cu.InvalidValue, func(g gpu) error { return cu.MemcpyHtoD(g.data+8, unsafe.Pointer(&host[0]), 32*8) }},
		"beyond .maxntid": {cu.InvalidValue, func(g gpu) error {
			g.kernel = must(must(cu.LoadData(faultyPTX)).Function("scripted"))
			return g.launch(grid{1, 65, 0}, make([]uint64, scriptWords)...)
		}},
		"stale PTX": {cu.InvalidPtx, func(gpu) error {
			_, err := cu.LoadData(strings.Replace(faultyPTX, "add.u64", "sub.u64", 1))
			return err
		}},
		"no context": {cu.InvalidContext, func(g gpu) error {
			result := make(chan error)
			go func() { result <- g.launch(grid{1, 1, 0}, 0, 0, 0) }()
			return <-result
		}},
	} {
		t.Run(name, func(t *testing.T) {
			if err := c.do(start(t, faultyPTX, "faulty")); !errors.Is(err, c.want) {
				t.Errorf("got %v, want %v", err, c.want)
			}
		})
	}
}

func TestArgumentsThatLookLikeAddressesArriveUnchanged(t *testing.T) {
	g := start(t, faultyPTX, "faulty")
	ran := g.run(grid{1, 1, 0}, uint64(g.data), readParameter, 0)
	got, err := g.word(0)
	if got != uint64(g.data) {
		t.Errorf("the kernel saw %#x, not %#x: %v", got, uint64(g.data), errors.Join(ran, err))
	}
}

func TestNewMemoryIsNaNAndHiddenFromTheHost(t *testing.T) {
	g, host := start(t, faultyPTX, "faulty"), make([]float64, 3)
	err := errors.Join(
		cu.MemcpyHtoD(g.data, unsafe.Pointer(&host[0]), 16),
		g.run(grid{1, 1, 8}, 0, writeShared, 0),
		g.run(grid{1, 1, 8}, uint64(g.data), copyShared, 0),
		g.run(grid{1, 1, 0}, uint64(g.data+8), copyFixed, 0),
		cu.MemcpyDtoH(unsafe.Pointer(&host[0]), g.data, 24))
	if err != nil || !math.IsNaN(host[0]) || !math.IsNaN(host[1]) || !math.IsNaN(host[2]) {
		t.Errorf("dynamic shared, static shared and global memory hold %v: %v", host, err)
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if recover() == nil {
			t.Error("the host read device memory")
		}
	}()
	t.Log(**(**float64)(unsafe.Pointer(&g.data)))
}
