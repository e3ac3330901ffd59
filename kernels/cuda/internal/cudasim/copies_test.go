//go:build gpu

package cudasim

import (
	"errors"
	"testing"
	"unsafe"

	"gorgonia.org/cu"

	"github.com/curvopt/curvopt/internal/testdevice"
)

func (g gpu) upload(from []byte) error {
	return cu.MemcpyHtoDAsync(g.data, unsafe.Pointer(&from[0]), int64(len(from)), cu.Stream{})
}

func TestAsynchronousUploadsAreCountedAndDoNotWait(t *testing.T) {
	g := start(t, faultyPTX, "faulty")
	before, host := testdevice.TakeCounters(), must(testdevice.PageLocked(24))
	copy(host[8:], []byte{7, 0, 0, 0, 0, 0, 0, 0})
	err := errors.Join(g.upload(host[8:]), g.upload(host[8:16]), cu.MemcpyDtoD(g.data+16, g.data, 8))
	want := testdevice.Counters{Transfers: 2, LargestTransfer: 16, Uploaded: 24, Copies: 1, LiveBytes: before.LiveBytes, LiveObjects: before.LiveObjects + 1, Read: 8, Written: 8}
	if got := testdevice.TakeCounters(); err != nil || got != want {
		t.Errorf("got %+v, want %+v: %v", got, want, err)
	}
	if got, err := g.word(2); got != 7 {
		t.Errorf("%d arrived in place of 7: %v", got, err)
	}
	clear(host)
	err = cu.MemFreeHost(unsafe.Pointer(&host[0]))
	if live := testdevice.TakeCounters().LiveObjects; err != nil || live != before.LiveObjects {
		t.Errorf("%d objects are left, not %d: %v", live, before.LiveObjects, err)
	}
}

func TestAsynchronousUploadsThatBreakRules(t *testing.T) {
	for name, c := range map[string]struct {
		want error
		do   func(g gpu, host []byte) error
	}{
		"pageable memory": {cu.NotSupported, func(g gpu, _ []byte) error { return g.upload(make([]byte, 8)) }},
		"past the buffer": {cu.NotSupported, func(g gpu, host []byte) error {
			return cu.MemcpyHtoDAsync(g.data, unsafe.Pointer(&host[1]), int64(len(host)), cu.Stream{})
		}},
		"source changed": {cu.LaunchFailed, func(g gpu, host []byte) error {
			err := g.upload(host)
			host[7]++
			return errors.Join(err, cu.Synchronize())
		}},
		"injected": {cu.OutOfMemory, func(g gpu, host []byte) error {
			testdevice.Inject("cuMemcpyHtoDAsync", 0, int(cu.OutOfMemory))
			return g.upload(host)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			g := start(t, faultyPTX, "faulty")
			if err := c.do(g, must(testdevice.PageLocked(8))); !errors.Is(err, c.want) {
				t.Errorf("got %v, want %v", err, c.want)
			}
		})
	}
}

func TestTheEnvironmentSetsTheMultiprocessors(t *testing.T) {
	start(t, faultyPTX, "faulty")
	t.Setenv("CUDASIM_PROCESSORS", "80")
	if got, err := must(cu.GetDevice(0)).Attribute(cu.MultiprocessorCount); got != 80 {
		t.Errorf("got %d, want 80: %v", got, err)
	}
}

func TestTheLateModeWaitsOnlyWhereItMust(t *testing.T) {
	t.Setenv("CUDASIM_LATE", "1")
	g, short := start(t, faultyPTX, "faulty"), []uint64{7}
	other := must(cu.MemAlloc(8))
	testdevice.TakeCounters()
	err := cu.MemcpyHtoD(g.data, unsafe.Pointer(&short[0]), 8)
	short[0] = 8
	if got, readErr := g.word(0); got != 7 || testdevice.TakeCounters().Syncs != 1 {
		t.Errorf("%d arrived, or the upload waited: %v", got, errors.Join(err, readErr))
	}
	if err := errors.Join(cu.MemcpyDtoD(g.data, other, 8), cu.MemFree(other)); err != nil {
		t.Fatal(err)
	}
	if err := cu.Synchronize(); !errors.Is(err, cu.IllegalAddress) {
		t.Errorf("a copy from memory that was freed before it ran gives %v", err)
	}
}
