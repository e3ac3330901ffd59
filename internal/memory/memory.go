// Package memory finds out whether the process can have more memory, before it is allocated. Go
// cannot recover from an allocation that fails, and the kernel gives no warning of its own limits.
package memory

import (
	"fmt"
	"math"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"sync"
)

const (
	// Requests are looked at once they add up to checkEvery bytes.
	checkEvery = 8 << 20
	// margin is left for small allocations.
	margin = 24 << 20
	// A collection takes about as long as writing worthCollecting bytes.
	worthCollecting = 32 << 20
)

// Shortage is the error of a request that cannot be met. Its figures are bytes.
type Shortage struct{ Request, Used, Free int64 }

func (s *Shortage) Error() string {
	return fmt.Sprintf("it needs at least %s of memory, and %s is available", Size(s.Used+s.Request), Size(s.Used+s.Free))
}

// Size spells a number of bytes.
func Size(bytes int64) string {
	if bytes < 1e9 {
		return fmt.Sprintf("%.0f MB", math.Ceil(float64(bytes)/1e6))
	}
	return fmt.Sprintf("%.1f GB", float64(bytes)/1e9)
}

var ledger struct {
	sync.Mutex
	granted, unchecked int64
}

// Reserve returns a [*Shortage] unless so many more bytes can be allocated. Only Linux says how many can.
func Reserve(bytes int64) error {
	ledger.Lock()
	defer ledger.Unlock()
	ledger.granted += bytes
	ledger.unchecked += bytes
	if ledger.unchecked < checkEvery {
		return nil
	}
	ledger.unchecked = 0
	if bytes <= free(ledger.granted-bytes) {
		return nil
	}
	debug.FreeOSMemory()
	left := free(ledger.granted - bytes)
	if bytes <= left {
		return nil
	}
	ledger.granted -= bytes
	return &Shortage{Request: bytes, Used: Used(), Free: max(0, left)}
}

// Check is [Reserve] for bytes that will be reserved later, in parts.
func Check(bytes int64) error {
	err := Reserve(bytes)
	if err == nil {
		ledger.Lock()
		defer ledger.Unlock()
		ledger.granted -= bytes
	}
	return err
}

// Dropped says that so many bytes have become garbage. If they are many they go back to the system now,
// since the collector would let the heap double first.
func Dropped(bytes int64) {
	if bytes >= worthCollecting {
		debug.FreeOSMemory()
	}
}

// free returns the bytes that can still be allocated. The kernel counts a page only once it is
// written, so some of those that were granted may yet be to come.
func free(granted int64) int64 {
	r := measure()
	unwritten := min(granted, max(0, Used()-r.resident))
	return min(r.physical-unwritten, r.virtual) - margin
}

// Used returns the bytes that Go's objects take, with any garbage.
func Used() int64 {
	sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}

// CollectInTime makes the garbage collector work before the heap has doubled, and before a limit is
// reached. That is cheap where most memory holds numbers. It is for a command, and leaves GOGC and
// GOMEMLIMIT as they are.
func CollectInTime() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(50)
	}
	if limit := free(0); limit < unlimited/2 && debug.SetMemoryLimit(-1) == math.MaxInt64 {
		debug.SetMemoryLimit(Used() + max(margin, limit/10*9))
	}
}

const unlimited = math.MaxInt64 / 2

// room is in bytes.
type room struct {
	physical, virtual int64 // that are free
	resident          int64 // of the process's own
}
