// Runs a grid one block at a time. Each thread of a block is a fiber that runs
// until it ends or waits, so a missing barrier shows as a read of NaN.
#include <cuda.h>
#include <setjmp.h>
#include <ucontext.h>

#include <cstring>
#include <utility>
#include <vector>

#include "sim.h"

Index threadIdx, blockIdx, blockDim, gridDim;
alignas(16) double shared[sim::MAX_SHARED / sizeof(double)];

extern "C" char __ehdr_start, _end; // this library's own constants and variables

namespace sim {
namespace {

constexpr unsigned WARP = 32, MAX_THREADS = 1024;
constexpr size_t STACK = 32 << 10;

enum State { READY, AT_EXCHANGE, AT_BARRIER, DONE };

struct Fiber {
	jmp_buf resume;
	bool started;
	State state;
	uint64_t posted;
	int64_t accesses;
};

Fiber fibers[MAX_THREADS];
std::vector<char> stacks(MAX_THREADS *STACK);
uint64_t exchanged[MAX_THREADS];
jmp_buf scheduler;

const Kernel *kernel;
const char *arguments;
size_t shared_size;
Fault fault;
int64_t longest;

void wait_as(State state) {
	Fiber &self = fibers[threadIdx.x];
	self.state = state;
	if (!_setjmp(self.resume)) _longjmp(scheduler, 1);
}

[[noreturn]] void trap(int status, const char *cause) {
	fault = {status, cause};
	_longjmp(scheduler, 1);
}

void fiber_main() {
	for (;;) {
		fibers[threadIdx.x].accesses = 0;
		kernel->run(arguments);
		if (fibers[threadIdx.x].accesses > longest) longest = fibers[threadIdx.x].accesses;
		wait_as(DONE);
	}
}

void resume(unsigned thread) {
	threadIdx = {thread, 0, 0};
	if (_setjmp(scheduler)) return;
	Fiber &f = fibers[thread];
	if (f.started) _longjmp(f.resume, 1);
	f.started = true;
	ucontext_t start;
	getcontext(&start);
	start.uc_stack = {stacks.data() + thread * STACK, 0, STACK};
	makecontext(&start, fiber_main, 0);
	setcontext(&start);
}

// Runs a warp until each lane is done or at the block's barrier.
void run_warp(unsigned first, unsigned lanes) {
	for (;;) {
		unsigned exchanging = 0;
		for (unsigned t = first; t < first + lanes && !fault.status; t++) {
			if (fibers[t].state == READY) resume(t);
			exchanging += fibers[t].state == AT_EXCHANGE;
		}
		if (!exchanging || fault.status) return;
		if (exchanging != WARP) {
			fault = {CUDA_ERROR_LAUNCH_FAILED, "a lane in a shuffle's mask did not reach it"};
			return;
		}
		for (unsigned t = first; t < first + WARP; t++) {
			exchanged[t] = fibers[t].posted;
			fibers[t].state = READY;
		}
	}
}

void run_block() {
	memset(shared, 0xff, shared_size);
	for (unsigned waiting = blockDim.x; waiting > 0 && !fault.status;) {
		for (unsigned t = 0; t < blockDim.x; t++) fibers[t].state = READY;
		for (unsigned t = 0; t < blockDim.x; t += WARP) run_warp(t, blockDim.x - t < WARP ? blockDim.x - t : WARP);
		waiting = 0;
		for (unsigned t = 0; t < blockDim.x; t++) waiting += fibers[t].state == AT_BARRIER;
		if (waiting && waiting != blockDim.x && !fault.status) fault = {CUDA_ERROR_LAUNCH_FAILED, "only some threads reached a barrier"};
	}
}

bool within(uintptr_t address, const void *start, size_t size) { return address - reinterpret_cast<uintptr_t>(start) < size; }

inline void check(uintptr_t address, size_t size, size_t alignment, bool write) {
	if (!kernel) return;
	if (address - (BASE + MIRROR) < SPAN) {
		fibers[threadIdx.x].accesses++;
		if (!is_allocated(address - MIRROR, size)) trap(CUDA_ERROR_ILLEGAL_ADDRESS, "an access outside any live allocation");
		if (address % alignment) trap(CUDA_ERROR_MISALIGNED_ADDRESS, "a misaligned access");
	} else if (within(address, shared, MAX_SHARED)) {
		if (!within(address + size - 1, shared, shared_size)) trap(CUDA_ERROR_ILLEGAL_ADDRESS, "an access beyond the launch's shared memory");
	} else if (!within(address, stacks.data() + threadIdx.x * STACK, STACK) &&
		   (write || (!within(address, arguments, kernel->args_size) && !within(address, &__ehdr_start, &_end - &__ehdr_start)))) {
		trap(CUDA_ERROR_ILLEGAL_ADDRESS, "an access to host memory");
	}
}

} // namespace

Fault run_grid(const Kernel &k, const void *args, unsigned blocks, unsigned threads, size_t shared_bytes) {
	kernel = &k;
	arguments = static_cast<const char *>(args);
	shared_size = shared_bytes;
	fault = {};
	gridDim = {blocks, 1, 1};
	blockDim = {threads, 1, 1};
	// Backwards, since a GPU promises no order.
	for (unsigned block = blocks; block-- > 0 && !fault.status;) {
		blockIdx = {block, 0, 0};
		run_block();
	}
	if (fault.status) {
		for (Fiber &f : fibers) f.started = false;
	}
	kernel = nullptr;
	return fault;
}

int64_t take_longest_thread() { return std::exchange(longest, 0); }

void block_barrier() { wait_as(AT_BARRIER); }

const uint64_t *exchange(unsigned mask, uint64_t value) {
	if (mask != 0xffffffffu) trap(CUDA_ERROR_NOT_SUPPORTED, "a shuffle with a partial mask is not simulated");
	fibers[threadIdx.x].posted = value;
	wait_as(AT_EXCHANGE);
	return exchanged + threadIdx.x / WARP * WARP;
}

} // namespace sim

// The compiler puts a call of one of these before each access in kernels.cpp.
#define CHECKS(size)                                                                                       \
	extern "C" void __asan_load##size##_noabort(uintptr_t a) { sim::check(a, size, size < 8 ? size : 8, false); } \
	extern "C" void __asan_store##size##_noabort(uintptr_t a) { sim::check(a, size, size < 8 ? size : 8, true); }
CHECKS(1) CHECKS(2) CHECKS(4) CHECKS(8) CHECKS(16)
extern "C" void __asan_loadN_noabort(uintptr_t a, size_t size) { sim::check(a, size, 1, false); }
extern "C" void __asan_storeN_noabort(uintptr_t a, size_t size) { sim::check(a, size, 1, true); }
extern "C" void __asan_handle_no_return() {}
extern "C" void __asan_before_dynamic_init(const char *) {}
extern "C" void __asan_after_dynamic_init() {}
