// The part of libcuda that curvopt calls, and the controls of package cudasim.
#include <cuda.h>
#include <malloc.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <set>
#include <utility>
#include <vector>

#include "sim.h"

struct CUctx_st {};
struct CUfunc_st {
	const sim::Kernel *kernel;
};
struct CUmod_st {
	std::map<std::string, CUfunc_st> functions;
};

namespace sim {
std::recursive_mutex lock;

namespace {

// testdevice.Counters.
struct {
	int64_t launches, syncs, allocations, transfers, largest_transfer, uploaded, copies, longest_thread, live_bytes, live_objects;
	Work work;
} counters;

CUctx_st primary;
thread_local CUcontext current;
int retained, handles;
bool initialised;
std::set<CUmodule> modules;
int pending, sticky; // a kernel's fault, before and after the host has waited
std::string last_cause;

struct {
	std::string function;
	int64_t countdown;
	int status;
} injection;

int setting(const char *name, int otherwise) { return getenv(name) ? atoi(getenv(name)) : otherwise; }

size_t capacity() { return getenv("CUDASIM_MEMORY") ? strtoull(getenv("CUDASIM_MEMORY"), nullptr, 10) : size_t(4) << 30; }
size_t bytes_free() { return capacity() - std::min(capacity(), bytes_allocated()); }

// cuda.h renames many functions with the suffix _v2, which an injection may leave out.
int injected(const char *function) {
	if (injection.function.empty()) return 0;
	if (injection.function != function && injection.function + "_v2" != function) return 0;
	const bool due = injection.countdown-- == 0;
	return due ? injection.status : 0;
}

int wait() {
	counters.syncs++;
	drain();
	const bool intact = finish_uploads();
	if (!intact) fault_later({CUDA_ERROR_LAUNCH_FAILED, "the host changed the source of an asynchronous copy before waiting for it"});
	return sticky = pending;
}

void *bytes(CUdeviceptr address) { return reinterpret_cast<void *>(address + MIRROR); }

void count_transfer(size_t size) {
	counters.transfers++;
	counters.largest_transfer = std::max<int64_t>(counters.largest_transfer, size);
}

bool can_transfer(CUdeviceptr device, const void *host, size_t size) {
	return is_allocated(device, size) && reinterpret_cast<uintptr_t>(host) - BASE >= SPAN;
}

// Queues a copy to the device, whose memory may have been freed by the time that it runs.
void submit_copy(CUdeviceptr dst, size_t size, std::function<const void *()> source) {
	submit([=] {
		const void *from = source();
		if (!from || !is_allocated(dst, size)) return fault_later({CUDA_ERROR_ILLEGAL_ADDRESS, "a queued copy uses memory that has been freed"});
		memcpy(bytes(dst), from, size);
	});
}

// A call that frees something may wait, but is not bound to.
int may_wait() { return is_late() ? 0 : wait(); }

} // namespace

int usable(const char *function) {
	if (!initialised) return CUDA_ERROR_NOT_INITIALIZED;
	if (!current) return CUDA_ERROR_INVALID_CONTEXT;
	if (!retained) return CUDA_ERROR_CONTEXT_IS_DESTROYED;
	return sticky ? sticky : injected(function);
}

int begin(const char *function) {
	const int status = usable(function);
	if (!status) counters.launches++;
	if (const int fault = status ? 0 : injected("kernel")) submit([=] { fault_later({fault, ""}); });
	return status;
}

void fault_later(Fault fault) {
	if (!fault.status || pending) return;
	pending = fault.status;
	last_cause = fault.cause;
	if (!fault.cause.empty()) fprintf(stderr, "cudasim: %s\n", fault.cause.c_str());
}

bool has_fault() { return pending; }

void count_handles(int change) { handles += change; }

} // namespace sim

using namespace sim;

#define LOCK std::lock_guard<std::recursive_mutex> held(lock)
#define ENTER LOCK; if (int status = usable(__func__)) return CUresult(status)

extern "C" {

void cudasim_take_counters(void *out) {
	LOCK;
	drain();
	counters.work = std::exchange(machine.work, {});
	counters.live_bytes = bytes_allocated();
	counters.live_objects = retained + handles + modules.size() + pinned_count();
	counters.longest_thread = take_longest_thread();
	memcpy(out, &counters, sizeof counters);
	counters = {};
}

void cudasim_take_fault(char *out, size_t size) {
	LOCK;
	snprintf(out, size, "%s", last_cause.c_str());
	last_cause.clear();
}

void cudasim_inject(const char *function, int64_t countdown, int status) {
	LOCK;
	injection = {function, countdown, status};
}

CUresult cuInit(unsigned flags) {
	const int status = flags ? CUDA_ERROR_INVALID_VALUE : setting("CUDASIM_INIT_STATUS", 0);
	initialised = !status;
	return CUresult(status);
}

CUresult cuDriverGetVersion(int *version) { return *version = setting("CUDASIM_DRIVER_VERSION", 12000), CUDA_SUCCESS; }
CUresult cuDeviceGetCount(int *count) { return *count = setting("CUDASIM_DEVICES", 1), initialised ? CUDA_SUCCESS : CUDA_ERROR_NOT_INITIALIZED; }
CUresult cuDeviceGet(CUdevice *device, int ordinal) { return *device = 0, ordinal >= setting("CUDASIM_DEVICES", 1) ? CUDA_ERROR_INVALID_DEVICE : CUDA_SUCCESS; }
CUresult cuDeviceGetName(char *name, int size, CUdevice) { return snprintf(name, size, "simulated"), CUDA_SUCCESS; }

CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute attribute, CUdevice) {
	switch (attribute) {
	case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR: return *value = setting("CUDASIM_CAPABILITY", 7), CUDA_SUCCESS;
	case CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT: return *value = setting("CUDASIM_PROCESSORS", 1), CUDA_SUCCESS;
	default: return CUDA_ERROR_NOT_SUPPORTED;
	}
}

// Retaining the primary context does not make it current.
CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice) {
	LOCK;
	if (const int status = injected(__func__)) return CUresult(status);
	retained++;
	return *context = &primary, CUDA_SUCCESS;
}

// The last release resets it. Leaks are left for the counters, unless it has failed.
CUresult cuDevicePrimaryCtxRelease(CUdevice) {
	LOCK;
	if (!retained) return CUDA_ERROR_INVALID_CONTEXT;
	if (--retained == 0) drain();
	if (retained == 0 && pending) {
		release_all();
		forget_pinned();
		for (CUmodule module : modules) delete module;
		modules.clear();
		pending = sticky = 0;
	}
	return CUDA_SUCCESS;
}

CUresult cuCtxSetCurrent(CUcontext context) { return current = context, CUDA_SUCCESS; }

CUresult cuCtxSynchronize() {
	ENTER;
	return CUresult(wait());
}

CUresult cuMemGetInfo(size_t *free, size_t *total) {
	ENTER;
	return *total = capacity(), *free = bytes_free(), CUDA_SUCCESS;
}

CUresult cuMemAlloc(CUdeviceptr *address, size_t size) {
	ENTER;
	if (size == 0) return CUDA_ERROR_INVALID_VALUE;
	if (size > bytes_free() || !(*address = allocate(size))) return CUDA_ERROR_OUT_OF_MEMORY;
	counters.allocations++;
	return CUDA_SUCCESS;
}

CUresult cuMemFree(CUdeviceptr address) {
	ENTER;
	return may_wait() ? CUresult(sticky) : release(address) ? CUDA_SUCCESS : CUDA_ERROR_INVALID_VALUE;
}

CUresult cuMemAllocHost(void **host, size_t size) {
	ENTER;
	if (size == 0) return CUDA_ERROR_INVALID_VALUE;
	*host = pin(size);
	return *host ? CUDA_SUCCESS : CUDA_ERROR_OUT_OF_MEMORY;
}

CUresult cuMemFreeHost(void *host) {
	ENTER;
	if (is_late() && is_uploading()) return CUDA_ERROR_NOT_PERMITTED;
	return may_wait() ? CUresult(sticky) : unpin(host) ? CUDA_SUCCESS : CUDA_ERROR_INVALID_VALUE;
}

// The source is staged before the call returns. The programming guide lists copies of up to 64 KB as
// asynchronous, and only a longer one is sure to wait for the work before it.
CUresult cuMemcpyHtoD(CUdeviceptr dst, const void *src, size_t size) {
	ENTER;
	if (!can_transfer(dst, src, size)) return CUDA_ERROR_INVALID_VALUE;
	if (size > 64 << 10 ? wait() : may_wait()) return CUresult(sticky);
	count_transfer(size);
	counters.uploaded += size;
	const char *first = static_cast<const char *>(src);
	submit_copy(dst, size, [staged = std::vector<char>(first, first + size)] { return staged.data(); });
	return CUDA_SUCCESS;
}

// From pageable memory a driver may wait, which would spoil the count of waits.
CUresult cuMemcpyHtoDAsync(CUdeviceptr dst, const void *src, size_t size, CUstream stream) {
	ENTER;
	if (!is_allocated(dst, size)) return CUDA_ERROR_INVALID_VALUE;
	if (stream || !is_pinned(src, size)) return CUDA_ERROR_NOT_SUPPORTED;
	count_transfer(size);
	counters.uploaded += size;
	begin_upload(src, size);
	submit_copy(dst, size, [=] { return src; });
	return CUDA_SUCCESS;
}

CUresult cuMemcpyDtoH(void *dst, CUdeviceptr src, size_t size) {
	ENTER;
	if (!can_transfer(src, dst, size)) return CUDA_ERROR_INVALID_VALUE;
	if (wait()) return CUresult(sticky);
	count_transfer(size);
	memcpy(dst, bytes(src), size);
	return CUDA_SUCCESS;
}

CUresult cuMemcpyDtoD(CUdeviceptr dst, CUdeviceptr src, size_t size) {
	ENTER;
	if (!is_allocated(dst, size) || !is_allocated(src, size) || (dst < src + size && src < dst + size)) return CUDA_ERROR_INVALID_VALUE;
	counters.copies++;
	machine.work.read += size, machine.work.written += size;
	submit_copy(dst, size, [=] { return is_allocated(src, size) ? bytes(src) : nullptr; });
	return CUDA_SUCCESS;
}

// The code that runs was translated when this library was built, so any other image is refused.
CUresult cuModuleLoadData(CUmodule *out, const void *image) {
	ENTER;
	const char *text = static_cast<const char *>(image), *version = strstr(text, ".version ");
	if (!version) return CUDA_ERROR_INVALID_IMAGE;
	if (atof(version + 9) > 8.0) return CUDA_ERROR_UNSUPPORTED_PTX_VERSION;
	const Image *translated = load_image(text);
	if (!translated) {
		fputs("cudasim: this is not the PTX that the simulator was built from; run its build.sh again\n", stderr);
		return CUDA_ERROR_INVALID_PTX;
	}
	CUmod_st module;
	for (const Kernel *kernel = translated->kernels; kernel->name; kernel++) module.functions[kernel->name] = {kernel};
	modules.insert(*out = new CUmod_st(module));
	return CUDA_SUCCESS;
}

CUresult cuModuleUnload(CUmodule module) {
	ENTER;
	if (is_busy()) return CUDA_ERROR_NOT_PERMITTED;
	if (!modules.erase(module)) return CUDA_ERROR_INVALID_HANDLE;
	delete module;
	return CUDA_SUCCESS;
}

CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name) {
	ENTER;
	if (!modules.count(module)) return CUDA_ERROR_INVALID_HANDLE;
	if (!module->functions.count(name)) return CUDA_ERROR_NOT_FOUND;
	return *function = &module->functions[name], CUDA_SUCCESS;
}

CUresult cuLaunchKernel(CUfunction f, unsigned gx, unsigned gy, unsigned gz, unsigned bx, unsigned by, unsigned bz, unsigned shared_bytes,
			CUstream stream, void **parameters, void **extra) {
	LOCK;
	if (const int status = begin(__func__)) return CUresult(status);
	if (!f) return CUDA_ERROR_INVALID_HANDLE;
	if (!gx || !gy || !gz || !bx || !by || !bz || gx > 0x7fffffff || gy > 65535 || gz > 65535 || bz > 64 || uint64_t(bx) * by * bz > MAX_THREADS ||
	    bx * by * bz > f->kernel->max_threads || shared_bytes + static_shared_bytes(*f->kernel) > MAX_SHARED || !parameters || extra) {
		return CUDA_ERROR_INVALID_VALUE;
	}
	if (gy * gz * by * bz != 1 || stream) return CUDA_ERROR_NOT_SUPPORTED;

	// A driver would read the PTX's size from the first pointer, whatever was there.
	// gorgonia.org/cu allocates a word for each argument, so a wrong count shows, to
	// within malloc's rounding.
	const size_t size = f->kernel->parameter_size, given = malloc_usable_size(parameters[0]);
	if (given < size || given > size + 32) return CUDA_ERROR_INVALID_VALUE;
	if (parameters[size / 8 - 1] != static_cast<char *>(parameters[0]) + size - 8) return CUDA_ERROR_INVALID_VALUE;
	const u64 *words = static_cast<const u64 *>(parameters[0]);
	submit([=, kernel = f->kernel, args = std::vector<u64>(words, words + size / 8)] { fault_later(run_grid(*kernel, args.data(), gx, bx, shared_bytes)); });
	return CUDA_SUCCESS;
}

} // extern "C"
