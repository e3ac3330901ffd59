//go:build gpu

package testdevice

/*
#cgo LDFLAGS: -ldl
#include <dlfcn.h>
#include <stdint.h>
#include <stdlib.h>

static void *control(const char *name) {
	void *driver = dlopen("libcuda.so.1", RTLD_NOW);
	return driver ? dlsym(driver, name) : NULL;
}

static int simulated(void) { return control("cudasim_inject") != NULL; }
static void take_counters(void *out) { ((void (*)(void *))control("cudasim_take_counters"))(out); }
static void take_fault(char *out, size_t size) { ((void (*)(char *, size_t))control("cudasim_take_fault"))(out, size); }
static int page_locked(void **out, size_t size) { return ((int (*)(void **, size_t))control("cuMemAllocHost_v2"))(out, size); }

static void inject(const char *function, int64_t countdown, int status) {
	((void (*)(const char *, int64_t, int))control("cudasim_inject"))(function, countdown, status);
}
*/
import "C"

import (
	"fmt"
	"testing"
	"unsafe"
)

// RequireSimulator skips the test on a real GPU.
func RequireSimulator(t testing.TB) {
	if C.simulated() == 0 {
		t.Skip("needs the simulated driver")
	}
}

// Counters is what the simulated driver has done, and what it holds.
type Counters struct {
	Launches, Syncs, Allocations int64
	Transfers, LargestTransfer   int64 // between host and device; in bytes
	Uploaded                     int64 // all bytes from host to device
	Copies                       int64 // from device to device
	LongestThread                int64 // the most accesses to global memory by one thread in one launch
	LiveBytes                    int64
	LiveObjects                  int64 // contexts, modules, cuBLAS handles and page-locked buffers
	// These are the bytes of device memory that kernels and cuBLAS have used, each once for each call, and their arithmetic.
	Read, Written, Flops int64
}

// TakeCounters returns the counters, and starts them again.
func TakeCounters() (c Counters) {
	C.take_counters(unsafe.Pointer(&c))
	return c
}

// TakeFault describes the last rule that was broken, and forgets it. It returns "" if there is none.
func TakeFault() string {
	var text [512]C.char
	C.take_fault(&text[0], C.size_t(len(text)))
	return C.GoString(&text[0])
}

// PageLocked calls cuMemAllocHost, which gorgonia.org/cu lacks.
func PageLocked(size int) ([]byte, error) {
	var host unsafe.Pointer
	status := C.page_locked(&host, C.size_t(size)) //nolint:gocritic // it misreads cgo's check of the pointer
	if status != 0 {
		return nil, fmt.Errorf("cuMemAllocHost returned %d", status)
	}
	return unsafe.Slice((*byte)(host), size), nil
}

// Inject makes a driver function return status once, after the given number of
// good calls. The name "kernel" is a fault that shows when the host next waits,
// and "cublasGemm" is either precision's, batched or not. The name "" cancels an injection.
func Inject(function string, after, status int) {
	name := C.CString(function)
	defer C.free(unsafe.Pointer(name))
	C.inject(name, C.int64_t(after), C.int(status))
}
